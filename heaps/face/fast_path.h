/* The calls that a thread's cache serves, with no lock, no atomic and no test of any setting. Each
 * may decline, and then the caller goes to heaps/face/engine.h, which handles every case. */
#ifndef HEAPS_FACE_FAST_PATH_H
#define HEAPS_FACE_FAST_PATH_H

#include "heaps/face/engine.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/slab_index.h"
#include "heaps/policies/default/thread_caches.h"

/* Counting */

/* Whether new blocks are counted for a sampler, in every thread. */
static inline void fast_path_set_sampling(bool sampling)
{
    counting_set_reason(COUNT_FOR_SAMPLING, sampling);
}

/* From now on the fast path declines the request that would use up so many of this thread's bytes.
 */
static inline void fast_path_allow(size_t bytes)
{
    countdown.bytes_left = bytes;
}

/* False, with nothing taken, if that would use them up. */
ALWAYS_INLINE bool fast_path_charge(size_t size)
{
    if (unlikely(size >= countdown.bytes_left))
        return false;
    countdown.bytes_left -= size;
    return true;
}

/* False if it is time for engine_tick. */
ALWAYS_INLINE bool fast_path_count_call(void)
{
    if (likely(--countdown.calls_left >= 0))
        return true;
    if (LOAD(counting.reasons) & ~COUNT_FOR_SAMPLING)
        return false;
    countdown.calls_left = CALLS_PER_TICK - 1;
    return true;
}

/* Allocating */

ALWAYS_INLINE bool fast_path_is_uncounted(size_t size)
{
    return size < LOAD_OPERAND(counting.uncounted_end);
}

ALWAYS_INLINE bool fast_allocate_uncounted(struct cache *cache, size_t size, void **block)
{
    return likely(fast_path_is_uncounted(size)) &&
           bin_pop(cache, small_bin(cache, size), block, true);
}

/* These three are for a call that has been counted: a block of `size` bytes, of which `requested`
 * were asked for. */
ALWAYS_INLINE bool fast_allocate_in_slab(struct cache *cache, size_t size, size_t requested,
                                         void **block)
{
    /* A very large alignment leads small sizes to bins that have no route. */
    size_t route = likely(size <= LARGEST_UNCOUNTED) ? LOAD(cache->small_routes[size]) : 0;
    if (unlikely(requested >= countdown.bytes_left || (!route && size > LARGEST_IN_SLABS)))
        return false;
    struct bin *bin = likely(route) ? bin_on_route(cache, route) : medium_bin(cache, size);
    if (unlikely(!bin_pop(cache, bin, block, true)))
        return false;
    countdown.bytes_left -= requested;
    return true;
}

ALWAYS_INLINE bool fast_allocate_large(struct cache *cache, size_t size, size_t requested,
                                       void **block)
{
    size_t alignment = LOAD(cache->alignment); /* 0 while the fast path is closed */
    if (size <= LARGEST_IN_SLABS || size > LARGEST_IN_CLASSES || !alignment ||
        requested >= countdown.bytes_left)
        return false;
    struct run *run = bins_pop_run(cache, size, alignment);
    if (!run)
        return false;
    *block = large_block_of(run);
    countdown.bytes_left -= requested;
    return true;
}

ALWAYS_INLINE bool fast_allocate_counted(struct cache *cache, size_t size, size_t requested,
                                         void **block)
{
    return likely(fast_allocate_in_slab(cache, size, requested, block)) ||
           fast_allocate_large(cache, size, requested, block);
}

/* The size whose blocks have an alignment, which is a power of two; or one that no cache serves. */
ALWAYS_INLINE size_t fast_size_for_alignment(size_t size, size_t alignment)
{
    size_t last = (size - 1) | (alignment - 1);
    return likely(last < LARGEST_IN_SLABS)       ? last + 1
           : size > 0 && alignment <= CACHE_LINE ? size
                                                 : SIZE_MAX;
}

/* NULL if the thread has no cache for that heap alone. */
ALWAYS_INLINE struct cache *fast_cache_for(size_t heap_number)
{
    return likely(heap_number < fast_locals.heap_slots)
               ? LOAD_OPERAND(fast_locals.by_heap[heap_number])
               : NULL;
}

/* Freeing */

ALWAYS_INLINE struct bin *bin_at(struct cache *cache, size_t offset)
{
    return (struct bin *)((char *)cache + offset);
}

/* For a small block that this thread's malloc may hand out again. */
ALWAYS_INLINE bool fast_free(void *pointer)
{
    struct cache *cache = fast_locals.cache;
    struct bin *bin = bin_at(cache, LOAD_OPERAND(slab_index.bin_offsets[slab_index_slot(pointer)]));
    const struct slab_face *face = &slab_index_guess(pointer)->face;
    return likely((uintptr_t)pointer * LOAD_OPERAND(face->multiplier) - LOAD_OPERAND(face->bias) +
                      LOAD_OPERAND(bin->key) <
                  LOAD_OPERAND(face->bound)) &&
           likely(looks_live(pointer)) && bin_push(cache, bin, pointer, true);
}

ALWAYS_INLINE bool push_if_live(struct cache *cache, const struct slab *slab, void *block)
{
    return likely(looks_live(block)) &&
           bin_push(cache, bin_at(cache, LOAD_OPERAND(slab->face.bin_offset)), block, true);
}

/* Where the tables of the fast path have no room for a heap, its own cache may still serve. */
ALWAYS_INLINE struct cache *cache_for_rarer_free(const struct heap *heap, size_t block_size)
{
    struct cache *own =
        unlikely(heap->number >= NEAR_HEAPS) ? fast_cache_for((size_t)heap->number) : NULL;
    return own && LOAD(own->alignment)
               ? own
               : LOAD(fast_locals.for_freeing[cache_slot_for(heap, block_size)]);
}

/* For a small block that goes to another of the thread's caches. */
ALWAYS_INLINE bool fast_free_elsewhere(void *pointer)
{
    const struct slab *slab = slab_index_guess(pointer);
    return slab_has_marked_block_at(slab, pointer) &&
           push_if_live(LOAD_OPERAND(fast_locals.for_freeing[slab->face.cache_slot]), slab,
                        pointer);
}

/* For any block, such as a large one, or one behind a purged page. */
ALWAYS_INLINE bool fast_free_rarer(void *pointer)
{
    const struct slab *slab = slab_index_guess(pointer);
    if (slab_contains(slab, pointer))
        return slab_has_block_at(slab, pointer) && !slab_is_unmarked_at(slab, pointer) &&
               push_if_live(cache_for_rarer_free(slab->face.heap, slab->face.block_size), slab,
                            pointer);
    struct run *run = page_map_get(pointer);
    if (!run || LOAD(run->kind) != RUN_LARGE || !large_usable_size(run, pointer) ||
        !run->large.size_class || run->large.may_be_advised)
        return false;
    struct cache *cache = cache_for_rarer_free(heap_of_run(run), CACHE_LINE);
    return bin_push(cache, &cache->bins[run->large.size_class], run, false);
}

/* Resizing */

/* The usable size of a live block in a slab, if realloc may move it to the cache's heap; otherwise
 * 0. */
ALWAYS_INLINE size_t fast_usable_size_for(const struct cache *cache, const void *pointer)
{
    const struct slab *slab = slab_index_guess(pointer);
    return slab_has_marked_block_at(slab, pointer) &&
                   slab->face.created_heap == cache->created_heap && looks_live(pointer)
               ? slab->face.block_size
               : 0;
}

/* For a large block that grows within the room that it has. */
ALWAYS_INLINE bool fast_grow_large(const void *pointer, size_t size)
{
    struct run *run = page_map_get(pointer);
    size_t usable = run && LOAD(run->kind) == RUN_LARGE ? large_usable_size(run, pointer) : 0;
    if (usable == 0 || size < usable - MIN_ALIGNMENT || size > large_room(run) || run->own_mapping)
        return false;
    store_set_usable(run, size);
    return true;
}

ALWAYS_INLINE bool cache_gives_alignment_of(const struct cache *cache, const void *block)
{
    return ((uintptr_t)block & (LOAD(cache->alignment) - 1)) == 0;
}

#endif
