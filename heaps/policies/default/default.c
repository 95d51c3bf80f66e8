#include "heaps/policies/default/default.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/os/announced.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/release.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/counts.h"
#include "heaps/policies/default/large.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/shelves.h"
#include "heaps/policies/default/slab_index.h"
#include "heaps/policies/default/thread_caches.h"
#include "heaps/policies/default/verify.h"

/* 0 for a block that gets a run of its own. */
static unsigned slab_class_for(size_t size, size_t alignment)
{
    unsigned size_class = aligned_slab_class(size, alignment);
    return unlikely(size_of_class(size_class) >= tuning_mmap_threshold()) ? 0 : size_class;
}

static bool has_room(struct heap *heap, unsigned size_class, size_t size)
{
    if (size_class == 0)
        return store_has_room(&heap->store, size, os_page_size());
    return shelves_next_ready(heap, size_class) == size_class ||
           store_has_room(&heap->store, slab_size_for_class(size_class, 0), slab_alignment());
}

/* `considersize`: a heap that would have to grow leaves the request to one that has room. */
static NOINLINE struct heap *heap_with_room(struct heap *heap, unsigned size_class, size_t size)
{
    int count = thread_may_mix_heaps() ? registry_heaps_in_rotation() : 0;
    for (int step = 0; step < count; step++) {
        struct heap *other = registry_record((heap->number + step) % count);
        if (other && LOAD_ACQUIRE(other->exists) && !LOAD(other->created) &&
            has_room(other, size_class, size))
            return other;
    }
    return heap;
}

/* There are no pages for the class, but one of up to twice the size may have a block. */
static COLD void *allocate_oversized(struct heap *heap, unsigned size_class, size_t alignment)
{
    size_t largest = 2 * size_of_class(size_class);
    void *block = NULL;
    while (!block && !fault_is_noted() && (size_class = shelves_next_ready(heap, size_class + 1)) &&
           size_of_class(size_class) <= largest) {
        if (size_of_class(size_class) % alignment == 0)
            block = cache_allocate(NULL, heap, size_class);
    }
    return block;
}

static void *allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    unsigned size_class = slab_class_for(size, alignment);
    struct cache *cache = cache_for_allocating(heap, flags & ALLOCATE_IN_ANY_HEAP);
    if (unlikely(LOAD(tuning.consider_size)) && (flags & ALLOCATE_IN_ANY_HEAP) &&
        !(cache && cache->heap))
        heap = heap_with_room(heap, size_class, size);
    if (size_class == 0)
        return large_allocate(cache, heap, size, alignment, flags & ALLOCATE_ZEROED);
    void *block = cache_allocate(cache, heap, size_class);
    if (unlikely(!block) && ((flags & ALLOCATE_LAST_TRY) || heap_is_full(heap)))
        block = allocate_oversized(heap, size_class, alignment);
    return block && (flags & ALLOCATE_ZEROED) ? memset(block, 0, size) : block;
}

static size_t usable_size(const struct run *run, const void *block)
{
    if (LOAD(run->kind) == RUN_LARGE)
        return large_usable_size(run, block);
    return slab_has_block_at(run->slab, block) ? run->slab->face.block_size : 0;
}

static size_t good_size(size_t size, size_t alignment)
{
    unsigned size_class = slab_class_for(size, alignment);
    return size_class ? size_of_class(size_class) : large_good_size(size);
}

static size_t claim(struct run *run, void *block)
{
    if (LOAD(run->kind) != RUN_SLAB)
        return large_claim(run, block);
    const struct slab *slab = run->slab;
    if (unlikely(!slab_has_block_at(slab, block)))
        fault_note(FAULT_INTERIOR_POINTER, block);
    else if (unlikely(slab_is_unmarked_at(slab, block) ||
                      (!looks_live(block) && block_is_really_free(slab, block))))
        fault_note(FAULT_DOUBLE_FREE, block);
    else
        return slab->face.block_size;
    return 0;
}

static bool is_secretly_free(const struct run *run, const void *block)
{
    return LOAD(run->kind) == RUN_SLAB && slab_has_block_at(run->slab, block) &&
           block_is_really_free(run->slab, block);
}

static void free_block(struct run *run, void *block)
{
    if (LOAD(run->kind) != RUN_SLAB) {
        large_free(run, block);
    } else if (claim(run, block)) {
        const struct slab_face *face = &run->slab->face;
        struct heap *heap = face->heap;
        cache_free(cache_for_freeing(heap, face->block_size), heap, face->size_class, block);
        if (unlikely(LOAD(tuning.disclaim_on_free)) && os_can_announce()) {
            shelves_purge(heap);
            store_release(&heap->store, SIZE_MAX);
        }
    }
}

static void *resize(struct run *run, void *block, size_t size, size_t alignment, unsigned flags)
{
    if (LOAD(run->kind) == RUN_LARGE)
        return large_resize(run, size, alignment, !(flags & ALLOCATE_LAST_TRY));
    return small_block_still_fits(run->slab->face.block_size, round_up(size, alignment)) ? block
                                                                                         : NULL;
}

static size_t grown_size(size_t old_size, size_t size)
{
    return room_to_grow(old_size, size);
}

/* A run to itself, in no class. A slab's blocks are aligned to the largest power of two in their
 * size. */
static void *set_apart(struct run *run, void *block)
{
    if (LOAD(run->kind) == RUN_LARGE) {
        STORE(run->large.size_class, 0);
        return block;
    }
    size_t size = run->slab->face.block_size;
    void *apart = large_allocate(NULL, heap_of_run(run), size, size & -size, false);
    if (apart) {
        memcpy(apart, block, size);
        free_block(run, block);
    }
    return apart;
}

static bool may_have_block(const struct heap *heap, size_t size)
{
    size_t in_runs = LOAD(heap->store.account.bytes);
    if (size > LARGEST_IN_SLABS)
        return in_runs >= size;
    unsigned ready = shelves_next_ready(heap, slab_class_of(size));
    return (ready && size_of_class(ready) <= 2 * size + MIN_ALIGNMENT) ||
           in_runs >= max_size(size, SLAB_UNIT);
}

static size_t taken_bytes(const struct heap *heap)
{
    const struct shelves *shelves = LOAD_ACQUIRE(heap->shelves);
    return LOAD(heap->store.usable_bytes) + (shelves ? LOAD(shelves->used_bytes) : 0);
}

static void reclaim(struct heap *heap, enum reclaim_cause cause)
{
    if (cause != RECLAIM_WHEN_IDLE)
        shelves_purge(heap);
}

static void forget_heap(struct heap *heap)
{
    caches_forget_heap(heap);
    shelves_forget(heap);
}

static void forget_run(struct run *run)
{
    if (LOAD(run->kind) == RUN_SLAB)
        shelves_forget_slab(run);
    else
        large_forget_advice(run);
}

const struct policy default_policy = {
    .name = "default",
    .allocate = allocate,
    .free = free_block,
    .usable_size = usable_size,
    .good_size = good_size,
    .claim = claim,
    .resize = resize,
    .room_to_grow = grown_size,
    .count = default_count,
    .reclaim = reclaim,
    .forget_heap = forget_heap,
    .forget_run = forget_run,
    .verify = default_verify,
    .is_secretly_free = is_secretly_free,
    .set_apart = set_apart,
    .copy = copy_touched_pages,
    .count_for_total = default_count_for_total,
    .count_from_outside = default_count_from_outside,
    .may_have_block = may_have_block,
    .taken_bytes = taken_bytes,
    .start = slab_index_prepare,
    .empty_caches = caches_empty_for,
    .prepare_counts = default_prepare_counts,
    .on_new_settings = caches_on_new_settings,
    .on_thread_event = caches_on_thread_event,
    .after_fork = shelves_after_fork,
};
