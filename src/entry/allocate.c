/* libc's allocating and freeing calls, with glibc's behaviour.
 *
 *   malloc -> fast_allocate_uncounted: pop the thread's bin for a small size
 *          -> fast_allocate_in_slab: count the call, and pop the bin for any size of a slab
 *          -> fast_allocate_large: the same for a large block
 *          -> dispatch_allocate -> engine_allocate_in -> the heap's policy
 *   free   -> fast_free: push on the bin that the block's slab leads to
 *          -> fast_free_elsewhere: the same in another of the thread's caches
 *          -> fast_free_rarer: the same for a large block, and a few others
 *          -> dispatch_free -> engine_free -> the block's policy
 */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "src/entry/cached.h"
#include "src/linking/export.h"

#define HOT __attribute__((hot, aligned(64)))

/* Some libcs' headers lack these. */
void *pvalloc(size_t size); // NOLINT(readability-redundant-declaration)
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);

/* These are out of line, so that the first step of each path sets up no frame. */
static NOINLINE void *allocate_after_tick(size_t size, const void *caller)
{
    void *block;
    return dispatch_tick(caller) && fast_allocate_counted(fast_locals.cache, size, size, &block)
               ? block
               : dispatch_allocate(size, 0, false, caller);
}

static NOINLINE void *allocate_rarer(size_t size, const void *caller)
{
    void *block;
    return fast_allocate_large(fast_locals.cache, size, size, &block)
               ? block
               : dispatch_allocate(size, 0, false, caller);
}

static NOINLINE HOT void *allocate_counted(size_t size, const void *caller)
{
    void *block;
    if (unlikely(!fast_path_count_call()))
        return allocate_after_tick(size, caller);
    return likely(fast_allocate_in_slab(fast_locals.cache, size, size, &block))
               ? block
               : allocate_rarer(size, caller);
}

static NOINLINE HOT void release_rarer(void *block)
{
    if (block && !fast_free_rarer(block))
        dispatch_free(block);
}

static NOINLINE HOT void release_elsewhere(void *block)
{
    if (!fast_free_elsewhere(block))
        release_rarer(block);
}

ALWAYS_INLINE void *allocate(size_t size)
{
    void *block;
    return likely(fast_allocate_uncounted(fast_locals.cache, size, &block))
               ? block
               : allocate_counted(size, CALLER);
}

ALWAYS_INLINE void release(void *block)
{
    if (unlikely(!fast_free(block)))
        release_elsewhere(block);
}

EXPORT HOT void *malloc(size_t size)
{
    return allocate(size);
}

EXPORT HOT void free(void *block)
{
    release(block);
}

/* A product that overflows is as unobtainable as the largest size. */
static size_t total_size(size_t count, size_t size)
{
    size_t total;
    return unlikely(__builtin_mul_overflow(count, size, &total)) ? SIZE_MAX : total;
}

static NOINLINE void *allocate_zeroed_counted(size_t size, const void *caller)
{
    void *block;
    return likely(cached_allocate(fast_locals.cache, size, size, &block, caller))
               ? memset(block, 0, size)
               : dispatch_allocate(size, 0, true, caller);
}

EXPORT HOT void *calloc(size_t count, size_t size)
{
    void *block;
    size = total_size(count, size);
    return likely(fast_allocate_uncounted(fast_locals.cache, size, &block))
               ? memset(block, 0, size)
               : allocate_zeroed_counted(size, CALLER);
}

static NOINLINE void *move_small_block(void *block, size_t old_size, size_t size,
                                       const void *caller)
{
    void *moved;
    if (unlikely(!cached_copy(fast_locals.cache, block, old_size, size, &moved, caller)))
        return dispatch_reallocate(block, size, caller);
    release(block);
    return moved;
}

static NOINLINE void *keep_small_block(void *block, size_t size, const void *caller)
{
    return cached_may_keep(fast_locals.cache, block, size, caller)
               ? block
               : dispatch_reallocate(block, size, caller);
}

/* The call is counted even if it is declined, so that it has its chance of a guard. */
static NOINLINE void *reallocate_outside_slabs(void *block, size_t size, const void *caller)
{
    return cached_count_call(caller) && cache_gives_alignment_of(fast_locals.cache, block) &&
                   fast_grow_large(block, size)
               ? block
               : dispatch_reallocate(block, size, caller);
}

EXPORT HOT void *realloc(void *block, size_t size)
{
    if (!block)
        return allocate(size);
    if (unlikely(size == 0)) {
        release(block);
        return NULL;
    }
    size_t old_size = fast_usable_size_for(fast_locals.cache, block);
    if (unlikely(old_size == 0))
        return reallocate_outside_slabs(block, size, CALLER);
    if (!small_block_still_fits(old_size, size))
        return move_small_block(block, old_size, size, CALLER);
    return likely(fast_path_is_uncounted(0) && cache_gives_alignment_of(fast_locals.cache, block))
               ? block
               : keep_small_block(block, size, CALLER);
}

EXPORT void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, total_size(count, size));
}

static NOINLINE void *allocate_aligned_counted(size_t alignment, size_t size, const void *caller)
{
    void *block;
    return likely(cached_allocate(fast_locals.cache, fast_size_for_alignment(size, alignment), size,
                                  &block, caller))
               ? block
               : dispatch_allocate(size, alignment, false, caller);
}

ALWAYS_INLINE void *allocate_aligned(size_t alignment, size_t size)
{
    void *block;
    size_t last = (size - 1) | (alignment - 1);
    return likely(last < LARGEST_UNCOUNTED &&
                  fast_allocate_uncounted(fast_locals.cache, last + 1, &block))
               ? block
               : allocate_aligned_counted(alignment, size, CALLER);
}

static bool is_power_of_two(size_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (unlikely(!is_power_of_two(alignment) || alignment < sizeof(void *)))
        return EINVAL;
    void *block = allocate_aligned(alignment, size);
    if (unlikely(!block))
        return ENOMEM;
    *result = block;
    return 0;
}

/* Like glibc's, it rounds a bad alignment up. */
EXPORT HOT void *memalign(size_t alignment, size_t size)
{
    if (unlikely(!is_power_of_two(alignment))) {
        if (alignment > SIZE_MAX / 2) {
            errno = EINVAL;
            return NULL;
        }
        alignment = (size_t)1 << ceil_log2(alignment);
    }
    return allocate_aligned(alignment, size);
}

/* glibc's was memalign until 2.38. */
EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    if (unlikely(!is_power_of_two(alignment)) && os_glibc_is_at_least(38)) {
        errno = EINVAL;
        return NULL;
    }
    return memalign(alignment, size);
}

EXPORT void *valloc(size_t size)
{
    return allocate_aligned(os_page_size(), size);
}

EXPORT void *pvalloc(size_t size)
{
    size_t rounded = round_up(size, os_page_size());
    return allocate_aligned(os_page_size(), rounded < size ? SIZE_MAX : rounded);
}

EXPORT size_t malloc_usable_size(void *block)
{
    /* Unlike realloc, this has no reason to touch the block. */
    const struct slab *slab = slab_index_guess(block);
    return likely(slab_has_marked_block_at(slab, block)) ? slab->face.block_size
                                                         : dispatch_usable_size(block);
}

ALWAYS_INLINE void release_sized(void *block, size_t alignment, size_t size)
{
    if (unlikely(!fast_free(block)) && block && !fast_free_rarer(block))
        dispatch_free_sized(block, alignment, size);
}

EXPORT void free_sized(void *block, size_t size)
{
    release_sized(block, 0, size);
}

EXPORT void free_aligned_sized(void *block, size_t alignment, size_t size)
{
    release_sized(block, alignment, size);
}

#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmissing-attributes"
#endif
#define ALIAS(name, target) EXPORT __typeof__(target)(name) __attribute__((alias(#target)))

ALIAS(cfree, free);
// NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
ALIAS(__libc_malloc, malloc);
ALIAS(__libc_free, free);
ALIAS(__libc_calloc, calloc);
ALIAS(__libc_realloc, realloc);
ALIAS(__libc_reallocarray, reallocarray);
ALIAS(__libc_memalign, memalign);
ALIAS(__libc_valloc, valloc);
ALIAS(__libc_pvalloc, pvalloc);
// NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
