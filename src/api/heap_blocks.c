/* Allocating in a given heap: this thread's cache for it, or else dispatch. */
#include <errno.h>
#include <multiheap.h>
#include <stdlib.h>
#include <string.h>

#include "src/dispatch/cached.h"
#include "src/exports/export.h"

ALWAYS_INLINE struct cache *cache_for(const mh_heap *heap)
{
    return likely(heap) ? fast_cache_for((unsigned)((const struct heap *)heap)->number) : NULL;
}

ALWAYS_INLINE bool allocate_quickly(const mh_heap *heap, size_t size, size_t requested,
                                    void **block)
{
    struct cache *cache = cache_for(heap);
    return likely(cache) && cached_allocate(cache, size, requested, block, CALLER);
}

/* These are out of line, so that the steps before them set up no frame. */
static NOINLINE void *allocate_after_tick(mh_heap *heap, size_t size, struct cache *cache)
{
    void *block;
    return dispatch_tick(CALLER) && fast_allocate_counted(cache, size, size, &block)
               ? block
               : dispatch_allocate_in((struct heap *)heap, size, 0, false);
}

static NOINLINE void *allocate_counted(mh_heap *heap, size_t size, struct cache *cache)
{
    void *block;
    if (unlikely(!fast_path_count_call()))
        return allocate_after_tick(heap, size, cache);
    return likely(fast_allocate_counted(cache, size, size, &block))
               ? block
               : dispatch_allocate_in((struct heap *)heap, size, 0, false);
}

EXPORT __attribute__((aligned(CACHE_LINE))) void *mh_heap_malloc(mh_heap *heap, size_t size)
{
    void *block;
    struct cache *cache = cache_for(heap);
    if (unlikely(!cache))
        return dispatch_allocate_in((struct heap *)heap, size, 0, false);
    return likely(fast_allocate_uncounted(cache, size, &block))
               ? block
               : allocate_counted(heap, size, cache);
}

EXPORT void *mh_heap_calloc(mh_heap *heap, size_t count, size_t size)
{
    void *block;
    if (unlikely(__builtin_mul_overflow(count, size, &size)))
        size = SIZE_MAX;
    return likely(allocate_quickly(heap, size, size, &block))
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
    return allocate_quickly(heap, fast_size_for_alignment(size, alignment), size, &block)
               ? block
               : dispatch_allocate_in((struct heap *)heap, size, alignment, false);
}

/* Only a created heap's slabs say which heap they are in. */
static void *reallocate_quickly(struct cache *cache, void *block, size_t size)
{
    size_t old_size = cache->created_heap ? fast_usable_size_for(cache, block) : 0;
    if (old_size == 0)
        return NULL;
    if (small_block_still_fits(old_size, size))
        return cached_may_keep(cache, block, size, CALLER) ? block : NULL;
    void *moved;
    if (!cached_copy(cache, block, old_size, size, &moved, CALLER))
        return NULL;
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
    struct cache *cache = cache_for(heap);
    void *moved = cache ? reallocate_quickly(cache, block, size) : NULL;
    // NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the block was freed only if there is a copy
    return moved ? moved : dispatch_reallocate_in((struct heap *)heap, block, size);
}
