/* Huge blocks that have a mapping of their own. Such a block grows by mremap, and is unmapped as
 * soon as it is freed. The caller holds no lock, since these system calls take time in proportion
 * to the block's size. */
#ifndef HEAPS_PAGES_MAPPING_H
#define HEAPS_PAGES_MAPPING_H

#include "heaps/pages/store.h"

struct run *store_map(struct store *, const struct run_request *);
/* A run that had no mapping of its own gets one. */
bool store_remap(struct store *, struct run *, size_t size);
/* For a run that is delisted. */
void store_unmap(struct store *, struct run *);

#endif
