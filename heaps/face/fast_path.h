/* The calls that finish without a lock, an atomic or a test of any setting. Each may decline, and
 * then the caller goes to heaps/face/engine.h, which handles every case. */
#ifndef HEAPS_FACE_FAST_PATH_H
#define HEAPS_FACE_FAST_PATH_H

#include "heaps/face/engine.h"
#include "heaps/pages/page_map.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/pool.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/run_cache.h"
#include "heaps/policies/default/slab_index.h"

/* Whether new blocks are counted for a sampler, in every thread. */
static inline void fast_path_set_sampling(bool sampling)
{
    meter_set_reason(METER_FOR_SAMPLING, sampling);
}

/* From now on the fast path declines the request that would use up this thread's allowance. */
static inline void fast_path_allow(size_t allowance)
{
    meter.allowance = allowance;
}

/* Until it is given one, a thread's allowance is too large ever to run out. */
ALWAYS_INLINE bool fast_path_has_allowance(void)
{
    return meter.allowance <= SIZE_MAX / 2;
}

ALWAYS_INLINE bool fast_path_is_metered(void)
{
    return LOAD_OPERAND(meter_gate.medium_end) == 0;
}

/* False, with nothing taken, if that would use up the allowance. */
ALWAYS_INLINE bool fast_path_charge(size_t size)
{
    if (unlikely(size >= meter.allowance))
        return false;
    meter.allowance -= size;
    return true;
}

/* After a request was declined: if that was to have the clock looked at, does so. True if it is
 * worth trying again. */
ALWAYS_INLINE bool fast_path_tick(void)
{
    if (likely(meter.calls_left >= 0))
        return false;
    engine_tick();
    return !meter_guard_is_due();
}

/* True if the count has run out. Compilers would load, subtract, store and compare. */
ALWAYS_INLINE bool count_down_call(void)
{
#if defined(__x86_64__)
    bool is_negative;
    __asm__("subq $1, %0" : "+m"(meter.calls_left), "=@ccs"(is_negative));
    return is_negative;
#else
    return --meter.calls_left < 0;
#endif
}

/* Likewise. The bytes are taken in either case. */
ALWAYS_INLINE bool count_down_bytes(size_t bytes)
{
    bool is_used_up;
#if defined(__x86_64__)
    __asm__("subq %2, %0" : "+m"(meter.allowance), "=@ccbe"(is_used_up) : "r"(bytes));
#else
    is_used_up = bytes >= meter.allowance;
    meter.allowance -= bytes;
#endif
    return is_used_up;
}

/* These give a block of `size` bytes, for a request that was for `requested`. */
ALWAYS_INLINE bool fast_allocate_charged(struct cache *cache, size_t size, size_t requested,
                                         void **block)
{
    if (unlikely(requested >= meter.allowance))
        return false;
    bool popped = likely(size <= SMALL_ROUTE_LIMIT)
                      ? bin_pop(small_bin(cache, size), block)
                      : size <= LARGEST_CLASS_SIZE && bin_pop(medium_bin(cache, size), block);
    if (likely(popped))
        meter.allowance -= requested;
    return popped;
}

ALWAYS_INLINE bool fast_allocate_metered(struct cache *cache, size_t size, size_t requested,
                                         void **block)
{
    return likely(--meter.calls_left >= 0) && fast_allocate_charged(cache, size, requested, block);
}

/* The same for a small size. Each count is one instruction that also sets the flags to test. */
ALWAYS_INLINE bool fast_allocate_small_metered(struct cache *cache, size_t size, size_t requested,
                                               void **block)
{
    if (unlikely(count_down_call()))
        return false;
    if (likely(!count_down_bytes(requested)) && likely(bin_pop(small_bin(cache, size), block)))
        return true;
    COMPILER_FENCE(); /* or the old value is kept in a register */
    meter.allowance += requested;
    return false;
}

ALWAYS_INLINE bool fast_path_takes_small(size_t size)
{
    return size < LOAD_OPERAND(meter_gate.small_end);
}

/* For a size that is not small. */
ALWAYS_INLINE bool fast_path_takes_medium(size_t size)
{
    return size < LOAD_OPERAND(meter_gate.medium_end);
}

ALWAYS_INLINE bool fast_allocate_padded(struct cache *cache, size_t size, size_t requested,
                                        void **block)
{
    if (likely(fast_path_takes_small(size)))
        return bin_pop(small_bin(cache, size), block);
    if (size <= SMALL_ROUTE_LIMIT)
        return fast_allocate_small_metered(cache, size, requested, block);
    if (fast_path_takes_medium(size))
        return bin_pop(medium_bin(cache, size), block);
    return fast_allocate_metered(cache, size, requested, block);
}

ALWAYS_INLINE bool fast_allocate_from(struct cache *cache, size_t size, void **block)
{
    return fast_allocate_padded(cache, size, size, block);
}

ALWAYS_INLINE bool fast_allocate(size_t size, void **block)
{
    return fast_allocate_from(fast_locals.cache, size, block);
}

/* For a size that is too large for a slab. Such calls are always counted. */
ALWAYS_INLINE bool fast_allocate_large(size_t size, void **block)
{
    if (unlikely(count_down_call() || size >= meter.allowance) ||
        !(*block = run_cache_allocate_quickly(fast_locals.cache, size)))
        return false;
    meter.allowance -= size;
    return true;
}

ALWAYS_INLINE struct pool *fast_pool_in(const struct heap *heap)
{
    size_t number = (unsigned)heap->number;
    return likely(number < fast_locals.pool_slots) ? LOAD_OPERAND(fast_locals.pool_by_heap[number])
                                                   : NULL;
}

ALWAYS_INLINE bool fast_allocate_in(const struct heap *heap, size_t size, void **block)
{
    struct pool *pool = fast_pool_in(heap);
    return likely(pool) && fast_allocate_from(&pool->cache, size, block);
}

/* `alignment` is a power of two. */
ALWAYS_INLINE bool fast_allocate_aligned(size_t size, size_t alignment, void **block)
{
    size_t last = (size - 1) | (alignment - 1);
    return last < LARGEST_CLASS_SIZE &&
           fast_allocate_padded(fast_locals.cache, last + 1, size, block);
}

/* The bin that a pointer goes to, if it is the start of a block in a slab of this thread's. */
ALWAYS_INLINE bool find_own_bin(const struct slab *slab, const void *pointer, struct bin **bin)
{
    *bin = LOAD_ACQUIRE(slab->face.bin); /* before `bias`: see slab_set_owner */
    return (uintptr_t)pointer * LOAD_OPERAND(slab->face.multiplier) + fast_locals.token -
               LOAD_OPERAND(slab->face.bias) <
           LOAD_OPERAND(slab->face.bound);
}

/* Whoever owns the slab. */
ALWAYS_INLINE bool is_block_of(const struct slab *slab, const void *pointer)
{
    uintptr_t offset = (uintptr_t)pointer - (uintptr_t)LOAD_OPERAND(slab->face.start);
    return offset < LOAD_OPERAND(slab->face.checked_bytes) &&
           offset * LOAD_OPERAND(slab->face.multiplier) < LOAD_OPERAND(slab->face.bound);
}

enum fast_free_result {
    FREED,
    NOT_IN_OWN_SLAB, /* try fast_free_to_outbox next */
    DECLINED
};

ALWAYS_INLINE enum fast_free_result fast_free(void *pointer)
{
    struct bin *bin;
    if (unlikely(!find_own_bin(slab_index_guess(pointer), pointer, &bin)))
        return NOT_IN_OWN_SLAB;
    return likely(looks_live(pointer)) && bin_push(bin, pointer) ? FREED : DECLINED;
}

/* A created heap's blocks go the slow way, which tells the heap that they are in an outbox. */
ALWAYS_INLINE bool fast_free_to_outbox(void *pointer)
{
    const struct slab *slab = slab_index_guess(pointer);
    return is_block_of(slab, pointer) && !slab->face.created_heap && looks_live(pointer) &&
           outbox_push(fast_locals.outbox, pointer, slab->face.block_size);
}

/* Not for a block that may have been sampled. */
ALWAYS_INLINE bool fast_free_large(void *pointer)
{
    return run_cache_free_quickly(fast_locals.cache, pointer);
}

/* The usable size of a live block in a slab, if realloc may move it to the cache's heap; otherwise
 * 0. */
ALWAYS_INLINE size_t fast_usable_size_for(const struct cache *cache, const void *pointer)
{
    const struct slab *slab = slab_index_guess(pointer);
    return is_block_of(slab, pointer) && slab->face.created_heap == cache->created_heap &&
                   looks_live(pointer)
               ? slab->face.block_size
               : 0;
}

ALWAYS_INLINE size_t fast_usable_size(const void *pointer)
{
    return fast_usable_size_for(fast_locals.cache, pointer);
}

ALWAYS_INLINE bool is_large_block_that_fits(const void *pointer, size_t size)
{
    const struct run *run = page_map_get(pointer);
    return run && LOAD(run->kind) == RUN_LARGE &&
           large_block_still_fits(large_usable_size(run, pointer), size);
}

ALWAYS_INLINE bool cache_gives_alignment_of(const struct cache *cache, const void *block)
{
    return ((uintptr_t)block & (LOAD(cache->alignment) - 1)) == 0;
}

ALWAYS_INLINE bool fast_path_gives_alignment_of(const void *block)
{
    return cache_gives_alignment_of(fast_locals.cache, block);
}

#endif
