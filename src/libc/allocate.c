/* libc's allocating and freeing calls, with glibc's behaviour.
 *
 *   malloc -> fast_allocate: pop the thread's bin
 *          -> fast_allocate_large: take a run from the thread's cache
 *          -> dispatch_allocate -> engine_allocate_in -> the heap's policy
 *   free   -> fast_free: push on the thread's bin, if it owns the slab
 *          -> fast_free_to_outbox: another thread does
 *          -> fast_free_large: put the run in the thread's cache
 *          -> dispatch_free -> engine_free -> the block's policy
 */
#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "heaps/face/fast_path.h"
#include "src/dispatch/dispatch.h"
#include "src/exports/export.h"
#include "src/startup/helper_start.h"
#include "src/trace/trace.h"

#define HOT __attribute__((hot, aligned(64)))

/* Some libcs' headers lack these. */
void *pvalloc(size_t size); // NOLINT(readability-redundant-declaration)
void free_sized(void *block, size_t size);
void free_aligned_sized(void *block, size_t alignment, size_t size);

/* Out of line, so that the fast paths set up no arguments and no frame. */
static NOINLINE void *allocate_slowly(size_t size)
{
    return dispatch_allocate(size, 0, false);
}

static NOINLINE void free_outside_slabs(void *block)
{
    if (trace_is_on() || !fast_free_large(block))
        dispatch_free(block);
}

static NOINLINE void free_unowned(void *block)
{
    if (block && !fast_free_to_outbox(block))
        free_outside_slabs(block);
}

static NOINLINE HOT void *allocate_medium(size_t size)
{
    void *block;
    return likely(bin_pop(medium_bin(fast_locals.cache, size), &block)) ? block
                                                                        : allocate_slowly(size);
}

static NOINLINE void *allocate_after_meter(size_t size)
{
    void *block;
    helper_consider();
    return fast_path_tick() && fast_allocate_charged(fast_locals.cache, size, size, &block)
               ? block
               : allocate_slowly(size);
}

static NOINLINE HOT void *allocate_small_metered(size_t size)
{
    void *block;
    return likely(fast_allocate_small_metered(fast_locals.cache, size, size, &block))
               ? block
               : allocate_after_meter(size);
}

static NOINLINE void *allocate_large(size_t size)
{
    void *block;
    return fast_allocate_large(size, &block) ? block : allocate_slowly(size);
}

static NOINLINE HOT void *allocate_metered(size_t size)
{
    void *block;
    if (size > LARGEST_CLASS_SIZE)
        return allocate_large(size);
    return likely(fast_allocate_metered(fast_locals.cache, size, size, &block))
               ? block
               : allocate_after_meter(size);
}

ALWAYS_INLINE void *allocate(size_t size)
{
    void *block;
    if (unlikely(!fast_path_takes_small(size))) {
        if (size <= SMALL_ROUTE_LIMIT)
            return allocate_small_metered(size);
        return fast_path_takes_medium(size) ? allocate_medium(size) : allocate_metered(size);
    }
    return likely(bin_pop(small_bin(fast_locals.cache, size), &block)) ? block
                                                                       : allocate_slowly(size);
}

ALWAYS_INLINE void release(void *block)
{
    enum fast_free_result result = fast_free(block);
    if (unlikely(result == NOT_IN_OWN_SLAB))
        free_unowned(block);
    else if (unlikely(result == DECLINED))
        dispatch_free(block);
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

EXPORT HOT void *calloc(size_t count, size_t size)
{
    void *block;
    size = total_size(count, size);
    return likely(fast_allocate(size, &block)) ? memset(block, 0, size)
                                               : dispatch_allocate(size, 0, true);
}

static NOINLINE void *move_small_block(void *block, size_t old_size, size_t size)
{
    void *moved;
    size_t padded = size > old_size ? room_to_grow(old_size, size) : size;
    if (unlikely(!fast_allocate_padded(fast_locals.cache, padded, size, &moved)))
        return dispatch_reallocate(block, size);
    memcpy(moved, block, min_size(size, old_size));
    release(block);
    return moved;
}

static NOINLINE void *reallocate_outside_slabs(void *block, size_t size)
{
    if (is_large_block_that_fits(block, size) && fast_path_gives_alignment_of(block))
        return block;
    if (fast_path_is_metered())
        count_down_call(); /* so that it has its chance of a guard */
    return dispatch_reallocate(block, size);
}

EXPORT HOT void *realloc(void *block, size_t size)
{
    if (!block)
        return allocate(size);
    if (unlikely(size == 0)) {
        release(block);
        return NULL;
    }
    size_t old_size = fast_usable_size(block);
    if (unlikely(old_size == 0))
        return reallocate_outside_slabs(block, size);
    if (small_block_still_fits(old_size, size) && likely(fast_path_gives_alignment_of(block)) &&
        (likely(!fast_path_is_metered()) || fast_path_charge(size)))
        return block;
    return move_small_block(block, old_size, size);
}

EXPORT void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, total_size(count, size));
}

ALWAYS_INLINE void *allocate_aligned(size_t alignment, size_t size)
{
    void *block;
    return likely(fast_allocate_aligned(size, alignment, &block))
               ? block
               : dispatch_allocate(size, alignment, false);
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
EXPORT void *memalign(size_t alignment, size_t size)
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
    return likely(is_block_of(slab, block)) ? slab->face.block_size : dispatch_usable_size(block);
}

ALWAYS_INLINE void release_sized(void *block, size_t alignment, size_t size)
{
    enum fast_free_result result = fast_free(block);
    if (unlikely(result != FREED) && block && (result == DECLINED || !fast_free_to_outbox(block)))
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
