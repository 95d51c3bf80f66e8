/* Allocating in a given heap, and freeing: this thread's cache, or else dispatch. Nothing here
 * calls malloc or free, which may be another allocator's. */
#include <errno.h>
#include <multiheap.h>
#include <string.h>

#include "src/debug/diversion.h"
#include "src/debug/memcheck.h"
#include "src/entry/cached.h"
#include "src/entry/hand_over.h"
#include "src/linking/export.h"

ALWAYS_INLINE struct cache *cache_for(const mh_heap *heap)
{
    return likely(heap) ? fast_cache_for((unsigned)((const struct heap *)heap)->number)
                        : fast_locals.cache;
}

ALWAYS_INLINE bool allocate_quickly(const mh_heap *heap, size_t size, size_t requested,
                                    void **block)
{
    struct cache *cache = cache_for(heap);
    return likely(cache) && cached_allocate(cache, size, requested, block, CALLER);
}

/* These are out of line, so that the steps before them set up no frame. */
static NOINLINE void *allocate_slowly(mh_heap *heap, size_t size)
{
    return IS_HANDED_OVER(mh_heap_malloc)
               ? full_library.mh_heap_malloc(heap, size)
               : dispatch_allocate_in((struct heap *)heap, size, 0, false);
}

static NOINLINE void *allocate_after_tick(mh_heap *heap, size_t size, struct cache *cache)
{
    void *block;
    return dispatch_tick(CALLER) && fast_allocate_counted(cache, size, size, &block)
               ? block
               : allocate_slowly(heap, size);
}

static NOINLINE void *allocate_counted(mh_heap *heap, size_t size, struct cache *cache)
{
    void *block;
    if (unlikely(!fast_path_count_call()))
        return allocate_after_tick(heap, size, cache);
    return likely(fast_allocate_counted(cache, size, size, &block)) ? block
                                                                    : allocate_slowly(heap, size);
}

static NOINLINE void free_rarer(void *block)
{
    if (!block || fast_free_rarer(block))
        return;
    if (IS_HANDED_OVER(mh_free))
        full_library.mh_free(block);
    else
        dispatch_free(block);
}

static NOINLINE void free_elsewhere(void *block)
{
    if (!fast_free_elsewhere(block))
        free_rarer(block);
}

ALWAYS_INLINE void *allocate(mh_heap *heap, size_t size)
{
    void *block;
    struct cache *cache = cache_for(heap);
    if (unlikely(!cache))
        return allocate_slowly(heap, size);
    return likely(fast_allocate_uncounted(cache, size, &block))
               ? block
               : allocate_counted(heap, size, cache);
}

/* Sharing its code with a named heap would cost that path an instruction. */
static NOINLINE void *allocate_anywhere(size_t size)
{
    return allocate(NULL, size);
}

EXPORT __attribute__((aligned(CACHE_LINE))) void *mh_heap_malloc(mh_heap *heap, size_t size)
{
    return likely(heap) ? allocate(heap, size) : allocate_anywhere(size);
}

EXPORT __attribute__((aligned(CACHE_LINE))) void mh_free(void *block)
{
    if (!fast_free(block))
        free_elsewhere(block);
}

EXPORT size_t mh_usable_size(const void *block)
{
    const struct slab *slab = slab_index_guess(block);
    if (likely(slab_has_marked_block_at(slab, block)))
        return slab->face.block_size;
    if (IS_HANDED_OVER(mh_usable_size))
        return full_library.mh_usable_size(block);
    return memcheck_is_serving() ? memcheck_usable_size(block) : dispatch_usable_size(block);
}

EXPORT void *mh_heap_calloc(mh_heap *heap, size_t count, size_t size)
{
    void *block;
    if (unlikely(__builtin_mul_overflow(count, size, &size)))
        size = SIZE_MAX;
    if (likely(allocate_quickly(heap, size, size, &block)))
        return memset(block, 0, size);
    return IS_HANDED_OVER(mh_heap_calloc)
               ? full_library.mh_heap_calloc(heap, 1, size)
               : dispatch_allocate_in((struct heap *)heap, size, 0, true);
}

static bool accept_alignment(size_t alignment)
{
    if (likely(alignment != 0 && (alignment & (alignment - 1)) == 0))
        return true;
    errno = EINVAL;
    return false;
}

EXPORT void *mh_heap_aligned_alloc(mh_heap *heap, size_t alignment, size_t size)
{
    if (!accept_alignment(alignment))
        return NULL;
    void *block;
    if (allocate_quickly(heap, fast_size_for_alignment(size, alignment), size, &block))
        return block;
    return IS_HANDED_OVER(mh_heap_aligned_alloc)
               ? full_library.mh_heap_aligned_alloc(heap, alignment, size)
               : dispatch_allocate_in((struct heap *)heap, size, alignment, false);
}

static void *reallocate_quickly(const mh_heap *heap, struct cache *cache, void *block, size_t size)
{
    /* Only a created heap's slabs say which heap they are in. */
    size_t old_size = !heap || cache->created_heap ? fast_usable_size_for(cache, block) : 0;
    if (old_size == 0)
        return NULL;
    if (small_block_still_fits(old_size, size))
        return cached_may_keep(cache, block, size, CALLER) ? block : NULL;
    void *moved;
    if (!cached_copy(cache, block, old_size, size, &moved, CALLER))
        return NULL;
    mh_free(block);
    return moved;
}

EXPORT void *mh_heap_realloc(mh_heap *heap, void *block, size_t size)
{
    if (!block)
        return mh_heap_malloc(heap, size);
    if (size == 0) {
        mh_free(block);
        return NULL;
    }
    struct cache *cache = cache_for(heap);
    void *moved = cache ? reallocate_quickly(heap, cache, block, size) : NULL;
    if (moved)
        return moved;
    return IS_HANDED_OVER(mh_heap_realloc)
               ? full_library.mh_heap_realloc(heap, block, size)
               : dispatch_reallocate_in((struct heap *)heap, block, size);
}

/* Debugging must see every change of size, and a guarded block may lack the usual alignment. */
static bool is_watched(void)
{
    return is_diverted() || memcheck_is_serving();
}

/* It uses only public calls, so that it works on the engine of release 1.1 too. */
static void *reallocate_aligned(mh_heap *heap, void *block, size_t alignment, size_t size)
{
    mh_heap *home = mh_heap_of(block);
    size_t old_size = mh_usable_size(block);
    if (!home && old_size == 0) /* not ours: this reports it */
        return mh_heap_realloc(heap, block, size);
    heap = heap ? heap : home;
    bool can_stay = heap == home && size <= old_size && gap_to_alignment(block, alignment) == 0;
    if (can_stay && !is_watched() && max_size(size, alignment) >= old_size / 2)
        return block;
    int saved_errno = errno;
    void *moved = mh_heap_aligned_alloc(heap, alignment, size);
    if (!moved && can_stay) {
        errno = saved_errno;
        return block;
    }
    if (moved) {
        memcpy(moved, block, min_size(size, old_size));
        mh_free(block);
    }
    return moved;
}

EXPORT void *mh_heap_aligned_realloc(mh_heap *heap, void *block, size_t alignment, size_t size)
{
    if (!accept_alignment(alignment))
        return NULL;
    if (!block)
        return mh_heap_aligned_alloc(heap, alignment, size);
    if (IS_HANDED_OVER(mh_heap_aligned_realloc))
        return full_library.mh_heap_aligned_realloc(heap, block, alignment, size);
    return size == 0 || (alignment <= MIN_ALIGNMENT && !is_watched())
               ? mh_heap_realloc(heap, block, size)
               : reallocate_aligned(heap, block, alignment, size);
}
