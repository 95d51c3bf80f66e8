/* Blocks that are a run each. */
#ifndef HEAPS_POLICIES_DEFAULT_LARGE_H
#define HEAPS_POLICIES_DEFAULT_LARGE_H

#include "heaps/policies/policy.h"

static inline size_t large_good_size(size_t size)
{
    return round_up(max_size(size, 1), MIN_ALIGNMENT);
}

size_t large_claim(const struct run *, const void *block);
void large_free(struct run *, void *block);
void *large_allocate(struct heap *, size_t size, size_t alignment, unsigned flags);
void large_will_write(const struct run *, size_t size);
void *large_resize(struct run *, size_t size, size_t alignment);

#endif
