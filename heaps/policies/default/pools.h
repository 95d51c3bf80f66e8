/* Finding, making and dropping pools. */
#ifndef HEAPS_POLICIES_DEFAULT_POOLS_H
#define HEAPS_POLICIES_DEFAULT_POOLS_H

#include "heaps/policies/default/pool.h"

/* For the pool's own thread: leads its next calls there, if the settings allow. */
void pool_open_fast_path(struct pool *);

/* The calling thread's pool in a heap, made on first use; the shared one if `thread` is NULL. */
struct pool *pool_for(struct heap *, struct thread *);

/* With no lock, for a pool that has left its heap's list: drops its shelves, leaving their slabs.
 * The record stays usable as a cache with no blocks until pool_free. */
void pool_clear(struct pool *);
void pool_free(struct pool *);

#endif
