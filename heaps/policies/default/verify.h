/* Checking the default policy's invariants, and whether a block is free. */
#ifndef HEAPS_POLICIES_DEFAULT_VERIFY_H
#define HEAPS_POLICIES_DEFAULT_VERIFY_H

#include "heaps/policies/default/slab.h"

/* With every lock held. */
struct heap_damage default_verify(struct heap *);

/* With no lock held. It does not trust the block's mark, which a live block can hold by chance. */
COLD bool block_is_really_free(const struct slab *, const void *block);

#endif
