/* Taking the blocks of a cache whose owner sleeps, or runs; bins.h has the protocol.
 *
 * Bins can stay closed for a while with no lock held. One fence then serves for many caches, and an
 * owner that is awake shows it by opening them again. */
#ifndef HEAPS_POLICIES_DEFAULT_CLOSING_H
#define HEAPS_POLICIES_DEFAULT_CLOSING_H

#include "heaps/policies/default/pool.h"

/* With no lock held: makes it safe to empty every cache that was closed before. */
void caches_fence(void);
/* These three need no lock. */
bool cache_awaits_fence(const struct pool *);
/* For a cache that has just been closed. */
uint64_t closing_take_number(void);
/* Fences, unless that was done since the closing. False if the kernel refuses. */
bool closing_make_safe(uint64_t closed_at);

/* The rest need the pool's lock. */

void cache_close(struct pool *);
void cache_reopen(struct pool *);

/* With the heap locked too. Returns the blocks in every bin to their slabs, unless the owner may be
 * running and the kernel offers no fence. */
void cache_empty(struct pool *, bool owner_may_run, struct list *emptied);

#endif
