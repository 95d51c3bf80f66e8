/* When realloc leaves a block where it is, and how much room it gives one that moves. */
#ifndef HEAPS_POLICIES_DEFAULT_RESIZING_H
#define HEAPS_POLICIES_DEFAULT_RESIZING_H

#include "heaps/os/compiler.h"

/* Whether realloc may leave a small block as it is. */
ALWAYS_INLINE bool small_block_still_fits(size_t old_size, size_t size)
{
    return size <= old_size && size + 16 > old_size / 2;
}

ALWAYS_INLINE bool large_block_still_fits(size_t old_size, size_t size)
{
    return size <= old_size && size >= old_size - old_size / 4;
}

/* A block that grows a little at a time will do so again; room to spare keeps the copying linear.
 */
ALWAYS_INLINE size_t room_to_grow(size_t old_size, size_t size)
{
    return max_size(size, old_size + old_size / 4);
}

#endif
