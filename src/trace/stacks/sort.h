/* libc's qsort allocates. */
#ifndef SRC_TRACE_STACKS_SORT_H
#define SRC_TRACE_STACKS_SORT_H

#include <stddef.h>
#include <stdint.h>

struct keyed {
    uint64_t key;
    uint64_t value;
};

/* By rising key, then rising value. */
void sort_keyed(struct keyed *, size_t count);

/* How many of the sorted items have a key of at most `key`. */
size_t count_keys_up_to(const struct keyed *, size_t count, uint64_t key);

#endif
