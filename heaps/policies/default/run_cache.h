/* A thread's cache of large blocks. It spares them the heap's lock, and since a run that is used
 * again whole starts where it did, a program that touches only the heads touches the same pages.
 * Cached runs stay used runs of their store, with a usable size of 0.
 *
 * The owner uses no lock and no fence. As with the bins, another thread can still take the runs:
 * the owner clears a run's bit in `present` and then reads `closed_at`; the taker, holding the
 * pool's lock, sets `closed_at`, makes every thread pass a fence, and then reads `present`. Only
 * the owner opens the cache again, under the lock, and it gives back what was not taken. */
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

/* These three are for the pool's own thread, with no lock held. */

/* A run whose block now has `usable` bytes, or NULL. */
struct run *run_cache_take(struct pool *, size_t usable, size_t alignment);
/* False if it has no room for such a run. */
bool run_cache_put(struct pool *, struct run *);
/* As store_take; but the cache is emptied before the heap grows, so it adds nothing to the peak. */
struct run *run_cache_take_from_store(struct pool *, struct run_request *);

/* The same for the fast path, whose cache may be no pool's. They leave no work for the end of the
 * call, and decline whatever needs another check or a lock. */
void *run_cache_allocate_quickly(struct cache *, size_t size);
bool run_cache_free_quickly(struct cache *, void *block);

/* The rest need the pool's lock. These two are exact unless the owner is in mid-call. */

static inline size_t run_cache_count(const struct run_cache *cache)
{
    return (size_t)__builtin_popcountl(LOAD(cache->present) & ~cache->taken);
}

static inline size_t run_cache_bytes(const struct run_cache *cache)
{
    return excess(LOAD(cache->bytes), cache->taken_bytes);
}

/* Ahead of emptying, so that one fence serves for many caches. */
void run_cache_close(struct pool *);
/* Gives the runs to their store, unless the owner may be running and the kernel offers no fence. */
void run_cache_empty(struct pool *, bool owner_may_run);
/* For a cache whose owner vanished in a fork. */
void run_cache_abandon(struct pool *);
/* For a heap that is destroyed: forgets the runs. */
void run_cache_discard(struct pool *);
/* For the owner. */
struct heap_damage run_cache_verify(const struct pool *);

#endif
