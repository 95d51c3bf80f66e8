/* Large blocks, each of which has a run to itself. */
#ifndef HEAPS_POLICIES_DEFAULT_LARGE_H
#define HEAPS_POLICIES_DEFAULT_LARGE_H

#include "heaps/policies/default/bin.h"

static inline size_t large_good_size(size_t size)
{
    return round_up(max_size(size, 1), MIN_ALIGNMENT);
}

/* The cache may be NULL. */
void *large_allocate(struct cache *, struct heap *, size_t size, size_t alignment, bool zeroed);
size_t large_claim(const struct run *, const void *block);
void large_free(struct run *, void *block);
/* `may_decline`: the block could move to a slab instead. */
void *large_resize(struct run *, size_t size, size_t alignment, bool may_decline);
/* Before the run is used for anything else. */
void large_forget_advice(struct run *);

#endif
