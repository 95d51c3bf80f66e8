/* Decides when realloc leaves a block in place and how much room it gives one that moves. Also
 * copies a block that moves. */
#ifndef HEAPS_POLICIES_DEFAULT_RESIZING_H
#define HEAPS_POLICIES_DEFAULT_RESIZING_H

#include "heaps/pages/run.h"

ALWAYS_INLINE bool small_block_still_fits(size_t old_size, size_t size)
{
    return size <= old_size && size + 16 > old_size / 2;
}

/* A block that grows a little is likely to grow again. Spare room keeps the copying linear. */
ALWAYS_INLINE size_t room_to_grow(size_t old_size, size_t size)
{
    return max_size(size, old_size + old_size / 4);
}

/* As memcpy to a new block, but pages that the program never touched stay out of memory. The run is
 * the new block's, or NULL if it is not known. */
void copy_touched_pages(const struct run *, void *block, const void *from, size_t size);

#endif
