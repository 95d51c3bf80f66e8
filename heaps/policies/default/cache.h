/* Fills, empties and sizes one cache. The owner is the thread that the cache belongs to. */
#ifndef HEAPS_POLICIES_DEFAULT_CACHE_H
#define HEAPS_POLICIES_DEFAULT_CACHE_H

#include "heaps/policies/default/bin.h"

/* The owner calls these, with no lock held. `heap` is the heap to allocate from, or the one that
 * the block belongs to. If the cache is NULL, they take or return a single block at the heap. */
void *cache_allocate(struct cache *, struct heap *, unsigned size_class);
void cache_free(struct cache *, struct heap *, unsigned size_class, void *block);
/* For a large class. After NULL or false, the caller must take or return the run itself. */
struct run *cache_take_run(struct cache *, struct heap *, size_t size, size_t alignment);
bool cache_put_run(struct cache *, struct run *);
/* Lets the large blocks merge again, before their heap grows. */
void cache_return_runs(struct cache *);

/* The rest need the owner's lock. */

/* Returns the blocks to their heaps, and sets each bin's capacity to 0. If the owner may be running
 * and the kernel offers no fence, the blocks stay. With `may_regrow`, a bin soon regains its
 * capacity if the owner needs it. */
void cache_empty(struct cache *, bool owner_may_run, bool may_regrow);
/* With the registry lock too: brings `counted` up to date. */
void cache_recount(struct cache *);
/* Drops the blocks and the bins' arrays. The owner is not using them. */
void cache_discard(struct cache *);
/* Sets the routes and keys for a heap's settings. A closed cache serves only the slow path. */
void cache_open_fast_path(struct cache *, const struct heap *);
void cache_close_fast_path(struct cache *);
/* For a cache whose owner vanished in mid-call. */
void cache_mend(struct cache *);

#endif
