/* Giving back the free pages of a slab that stays in use.
 *
 * The system call is made with no lock held. Meanwhile the slab is off its shelf, so nobody takes
 * its blocks or takes it over; blocks can still come back to it. */
#ifndef HEAPS_POLICIES_DEFAULT_PURGING_H
#define HEAPS_POLICIES_DEFAULT_PURGING_H

#include "heaps/policies/default/pool.h"

/* With only the pool's lock, which it drops meanwhile: purges between two offsets, and settles the
 * slab. The pool is listed in its heap. */
void pool_purge_slab(struct pool *, struct slab *, size_t from, size_t to);

/* With no lock: purges around a block of this pool that has just been freed. */
void pool_purge_around(struct pool *, const char *block);

/* With the heap's lock, and the pool's, which it drops meanwhile: before its pages go to others. */
void pool_await_purges(struct pool *);

/* In the child of a fork, with every lock held. */
void pool_abandon_purges(struct pool *);

#endif
