/* Steps of a free, for the engine's own use. They note faults and leave the raising to the caller.
 */
#ifndef HEAPS_OPERATIONS_BLOCKS_H
#define HEAPS_OPERATIONS_BLOCKS_H

#include "heaps/operations/operations.h"

/* False for a foreign pointer, and for a block whose bytes a free leaves alone. */
bool block_is_disturbed_by_free(const void *block);
/* For a block that a free disturbs: its usable size, or 0 if it cannot be freed. */
size_t block_claim(void *block);
/* As engine_fill_and_free. */
void block_free(void *block, int fill);

#endif
