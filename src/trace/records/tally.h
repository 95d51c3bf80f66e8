/* Totals of blocks by stack and a second key. A zeroed tally is empty. It has no lock. */
#ifndef SRC_TRACE_RECORDS_TALLY_H
#define SRC_TRACE_RECORDS_TALLY_H

#include "src/trace/records/block_table.h"

struct total {
    uint32_t stack;
    size_t key;
    size_t blocks, bytes; /* no blocks: an unused slot */
    struct record oldest;
};

struct tally {
    struct total *slots;
    size_t capacity, count;
    bool is_incomplete; /* there was no memory for a total */
};

void tally_add(struct tally *, const struct total *);
void tally_add_record(struct tally *, const struct record *, size_t key);
/* NULL if there is none. */
const struct total *tally_find(const struct tally *, uint32_t stack, size_t key);

/* Merges the totals whose stacks agree in the first `depth` frames. Call it with no lock held. */
void tally_shorten_stacks(struct tally *, unsigned depth);

/* Moves the totals to the first `count` slots, most bytes first. Only clearing may follow. */
void tally_sort(struct tally *);
void tally_clear(struct tally *);

#endif
