/* Filling, emptying and sizing one cache. */
#ifndef HEAPS_POLICIES_DEFAULT_CACHE_H
#define HEAPS_POLICIES_DEFAULT_CACHE_H

#include "heaps/policies/default/bin.h"

/* These are for the owner, with no lock held. `heap` is the block's, or is to give it. Without a
 * cache, they go to the heap for the one block. */
void *cache_allocate(struct cache *, struct heap *, unsigned size_class);
void cache_free(struct cache *, struct heap *, unsigned size_class, void *block);
/* For a large class. NULL and false leave the run to the caller. */
struct run *cache_take_run(struct cache *, struct heap *, size_t size, size_t alignment);
bool cache_put_run(struct cache *, struct run *);
/* Lets the large blocks merge again, before their heap grows. */
void cache_return_runs(struct cache *);

/* The rest need the owner's lock. */

/* Returns the blocks to their heaps, and leaves the bins no room. Without a fence from the kernel,
 * the blocks of an owner who may be running stay. With `may_regrow`, each bin soon has its room
 * again if it is missed. */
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
