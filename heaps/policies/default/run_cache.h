/* A thread's cache of large blocks. It spares them the heap's lock, and since a run that is used
 * again whole starts where it did, a program that touches only the heads touches the same pages.
 *
 * It is under the pool's lock, which other threads seldom want. Cached runs stay used runs of their
 * store, with a usable size of 0. */
#ifndef HEAPS_POLICIES_DEFAULT_RUN_CACHE_H
#define HEAPS_POLICIES_DEFAULT_RUN_CACHE_H

#include "heaps/base/tuning.h"
#include "heaps/pages/request.h"
#include "heaps/policies/default/pool.h"

#define LARGEST_CACHED_RUN (576 * KIB)

static inline bool run_cache_accepts(const struct run *run)
{
    return run->size > SLAB_UNIT && run->size <= LARGEST_CACHED_RUN && !run->own_mapping &&
           tuning_allows_caching() && !LOAD(tuning.consider_size);
}

/* These three are for the pool's own thread, and take the lock. */

/* A run whose block now has `usable` bytes, or NULL. */
struct run *run_cache_take(struct pool *, size_t usable, size_t alignment);
/* False if it has no room for such a run. */
bool run_cache_put(struct pool *, struct run *);
/* As store_take; but the cache is emptied before the heap grows, so it adds nothing to the peak. */
struct run *run_cache_take_from_store(struct pool *, struct run_request *);

/* With the pool locked. */
void run_cache_empty(struct pool *);
/* For a heap that is destroyed: forgets the runs. */
void run_cache_discard(struct pool *);

#endif
