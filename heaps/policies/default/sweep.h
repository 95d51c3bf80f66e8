/* Getting memory back from pools. Each step holds its locks for one cache or one slab, however
 * large the heap is. */
#ifndef HEAPS_POLICIES_DEFAULT_SWEEP_H
#define HEAPS_POLICIES_DEFAULT_SWEEP_H

#include "heaps/policies/policy.h"

account_shedder sweep_pool;

void default_settle_heap(struct heap *);
void default_reclaim(struct heap *, enum reclaim_depth);

#endif
