/* What a pool's owner does when a bin is empty or full. */
#ifndef HEAPS_POLICIES_DEFAULT_CACHE_H
#define HEAPS_POLICIES_DEFAULT_CACHE_H

#include "heaps/policies/default/pool.h"

void *cache_allocate(struct pool *, unsigned size_class); /* NULL if the pool needs a slab */
void cache_free(struct pool *, unsigned size_class, void *block);
/* Looks at the next bin in turn; if it has not moved since its last turn, half its blocks go. */
void cache_thin_idle_bin(struct pool *);

/* With the pool locked, after emptying it for good: the next owner's bins start small. */
void cache_start_over(struct pool *);

#endif
