/* Blocks from slabs, when the fast path has declined. */
#ifndef HEAPS_POLICIES_DEFAULT_SMALL_H
#define HEAPS_POLICIES_DEFAULT_SMALL_H

#include "heaps/policies/default/pool.h"

void *small_allocate(struct heap *, unsigned size_class, bool may_move);

/* Whether a live block starts at a pointer into the slab; if not, the fault is noted. */
bool small_check_live(struct slab *, const void *pointer);
void small_free(struct slab *, void *pointer);
/* Does not trust the block's free mark. */
bool small_is_really_free(const struct slab *, const void *block);

#endif
