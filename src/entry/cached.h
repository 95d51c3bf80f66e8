/* The way from an entry point to a block of the thread's cache. Each call may decline. */
#ifndef SRC_ENTRY_CACHED_H
#define SRC_ENTRY_CACHED_H

#include <string.h>

#include "heaps/face/fast_path.h"
#include "src/entry/dispatch.h"

/* Counts a call, and does what is due every so many. False if the call must take the slow way. */
ALWAYS_INLINE bool cached_count_call(const void *caller)
{
    return likely(fast_path_count_call()) || dispatch_tick(caller);
}

/* A block of `size` bytes, of which `requested` were asked for. */
ALWAYS_INLINE bool cached_allocate(struct cache *cache, size_t size, size_t requested, void **block,
                                   const void *caller)
{
    if (likely(fast_path_is_uncounted(size)))
        return fast_allocate_uncounted(cache, size, block);
    return cached_count_call(caller) && fast_allocate_counted(cache, size, requested, block);
}

/* Whether realloc may return a block that fits, with no more ado. */
ALWAYS_INLINE bool cached_may_keep(const struct cache *cache, const void *block, size_t size,
                                   const void *caller)
{
    return likely(cache_gives_alignment_of(cache, block)) &&
           (likely(fast_path_is_uncounted(0)) ||
            (cached_count_call(caller) && fast_path_charge(size)));
}

/* A copy of a block of a slab, for realloc. The caller frees the old one. */
ALWAYS_INLINE bool cached_copy(struct cache *cache, const void *block, size_t old_size, size_t size,
                               void **copy, const void *caller)
{
    if (!cached_allocate(cache, size > old_size ? room_to_grow(old_size, size) : size, size, copy,
                         caller))
        return false;
    size = min_size(size, old_size);
    if (likely(size <= LARGEST_DENSE_BLOCK))
        memcpy(*copy, block, size);
    else
        copy_touched_pages(NULL, *copy, block, size);
    return true;
}

#endif
