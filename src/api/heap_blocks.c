/* Allocating in a given heap: the fast path of this thread's pool there, or else dispatch. */
#include <errno.h>
#include <multiheap.h>
#include <stdlib.h>
#include <string.h>

#include "heaps/face/fast_path.h"
#include "src/dispatch/dispatch.h"
#include "src/exports/export.h"

ALWAYS_INLINE bool allocate_quickly(const mh_heap *heap, size_t size, void **block)
{
    return likely(heap) && fast_allocate_in((const struct heap *)heap, size, block);
}

/* Out of line, so that the fast path sets up no arguments. */
static NOINLINE void *allocate_slowly(mh_heap *heap, size_t size)
{
    return dispatch_allocate_in((struct heap *)heap, size, 0, false);
}

static NOINLINE void *allocate_medium(mh_heap *heap, size_t size)
{
    void *block;
    return likely(allocate_quickly(heap, size, &block)) ? block : allocate_slowly(heap, size);
}

EXPORT __attribute__((aligned(CACHE_LINE))) void *mh_heap_malloc(mh_heap *heap, size_t size)
{
    void *block;
    if (unlikely(!fast_path_takes_small(size)))
        return allocate_medium(heap, size);
    return likely(allocate_quickly(heap, size, &block)) ? block : allocate_slowly(heap, size);
}

EXPORT void *mh_heap_calloc(mh_heap *heap, size_t count, size_t size)
{
    void *block;
    if (unlikely(__builtin_mul_overflow(count, size, &size)))
        size = SIZE_MAX;
    return likely(allocate_quickly(heap, size, &block))
               ? memset(block, 0, size)
               : dispatch_allocate_in((struct heap *)heap, size, 0, true);
}

EXPORT void *mh_heap_aligned_alloc(mh_heap *heap, size_t alignment, size_t size)
{
    if (unlikely(alignment == 0 || (alignment & (alignment - 1)) != 0)) {
        errno = EINVAL;
        return NULL;
    }
    void *block;
    size_t last = (size - 1) | (alignment - 1);
    return last < LARGEST_CLASS_SIZE && allocate_quickly(heap, last + 1, &block)
               ? block
               : dispatch_allocate_in((struct heap *)heap, size, alignment, false);
}

/* Only a created heap's slabs say which heap they are in. */
static void *reallocate_quickly(struct cache *cache, void *block, size_t size)
{
    size_t old_size = cache->created_heap ? fast_usable_size_for(cache, block) : 0;
    if (old_size == 0)
        return NULL;
    if (small_block_still_fits(old_size, size) && cache_gives_alignment_of(cache, block))
        return block;
    void *moved;
    if (!fast_allocate_from(cache, size > old_size ? room_to_grow(old_size, size) : size, &moved))
        return NULL;
    memcpy(moved, block, min_size(size, old_size));
    free(block);
    return moved;
}

EXPORT void *mh_heap_realloc(mh_heap *heap, void *block, size_t size)
{
    if (!block)
        return mh_heap_malloc(heap, size);
    if (size == 0) {
        free(block);
        return NULL;
    }
    if (!heap)
        return realloc(block, size);
    struct pool *pool = fast_pool_in((struct heap *)heap);
    void *moved = pool ? reallocate_quickly(&pool->cache, block, size) : NULL;
    return moved ? moved : dispatch_reallocate_in((struct heap *)heap, block, size);
}
