/* Blocks going back to their slabs, and empty slabs to their heaps. */
#ifndef HEAPS_POLICIES_DEFAULT_RETURNS_H
#define HEAPS_POLICIES_DEFAULT_RETURNS_H

#include "heaps/policies/default/pool.h"

/* With the pool locked: returns marked blocks to their slabs, if this pool has those. Gives the
 * number that are left, which are now at the front. Slabs that become empty are put on `emptied`.
 */
size_t pool_accept(struct pool *, void **blocks, size_t count, struct list *emptied);

/* The same for the first block's pool, and for all the blocks' pools. The caller holds no pool's
 * lock, or else that of `held` and its heap. */
size_t pool_accept_first(void **blocks, size_t count, struct pool *held, struct list *emptied);
void pools_accept(void **blocks, size_t count, struct pool *held, struct list *emptied);

/* With the pool locked: gives up the empty slabs that its classes have kept. */
void pool_retire_slab(struct pool *, struct slab *, struct list *emptied);
void pool_retire_kept_slabs(struct pool *, struct list *emptied);

/* With no pool locked: hands emptied slabs back to their heaps. */
void pools_release_slabs(struct list *emptied);

/* The slab of a block that is not free in its bitmap; NULL if the program broke that. */
struct slab *slab_of_block(const void *block);

#endif
