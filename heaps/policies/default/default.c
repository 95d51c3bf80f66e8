#include "heaps/policies/default/default.h"

#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/census.h"
#include "heaps/policies/default/large.h"
#include "heaps/policies/default/outbox.h"
#include "heaps/policies/default/outside.h"
#include "heaps/policies/default/pool.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/slab_index.h"
#include "heaps/policies/default/small.h"
#include "heaps/policies/default/sweep.h"
#include "heaps/policies/default/upkeep.h"

/* There are no pages for another slab, but a class of up to twice the size may have room. */
static COLD void *allocate_oversized(struct heap *heap, unsigned size_class, size_t alignment)
{
    size_t largest = min_size(2 * size_of_class(size_class), LARGEST_CLASS_SIZE);
    void *block = NULL;
    while (!block && !fault_is_noted() && size_of_class(size_class) < largest) {
        if (size_of_class(++size_class) % alignment == 0)
            block = small_allocate(heap, size_class, false);
    }
    return block;
}

static void *allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    unsigned size_class = aligned_size_class(size, alignment);
    if (size_class == 0)
        return large_allocate(heap, size, alignment, flags);
    void *block = small_allocate(heap, size_class, flags & ALLOCATE_IN_ANY_HEAP);
    if (unlikely(!block) && (flags & ALLOCATE_LAST_TRY))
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
    unsigned size_class = aligned_size_class(size, alignment);
    return size_class ? size_of_class(size_class) : large_good_size(size);
}

static size_t claim(struct run *run, void *block)
{
    if (LOAD(run->kind) == RUN_SLAB)
        return small_check_live(run->slab, block) ? run->slab->face.block_size : 0;
    return large_claim(run, block);
}

static bool is_secretly_free(const struct run *run, const void *block)
{
    return LOAD(run->kind) == RUN_SLAB && slab_has_block_at(run->slab, block) &&
           small_is_really_free(run->slab, block);
}

static void free_block(struct run *run, void *block)
{
    if (LOAD(run->kind) == RUN_SLAB)
        small_free(run->slab, block);
    else
        large_free(run, block);
}

static void *resize(struct run *run, void *block, size_t size, size_t alignment)
{
    if (LOAD(run->kind) == RUN_LARGE)
        return large_resize(run, size, alignment);
    return small_block_still_fits(run->slab->face.block_size, round_up(size, alignment)) ? block
                                                                                         : NULL;
}

static size_t grown_size(size_t old_size, size_t size)
{
    return room_to_grow(old_size, size);
}

/* A run to itself. A slab's blocks are aligned to the largest power of two in their size. */
static void *set_apart(struct run *run, void *block)
{
    if (LOAD(run->kind) == RUN_LARGE)
        return block;
    size_t size = run->slab->face.block_size;
    void *apart = large_allocate(heap_of_run(run), size, size & -size, 0);
    if (apart) {
        memcpy(apart, block, size);
        small_free(run->slab, block);
    }
    return apart;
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
    .reclaim = default_reclaim,
    .forget_heap = default_forget_heap,
    .forget_run = default_forget_run,
    .verify = default_verify,
    .is_secretly_free = is_secretly_free,
    .set_apart = set_apart,
    .will_write = large_will_write,
    .count_from_outside = default_count_from_outside,
    .start = slab_index_prepare,
    .settle = outboxes_deliver,
    .settle_heap = default_settle_heap,
    .on_new_settings = default_on_new_settings,
    .on_settings_applied = default_on_settings_applied,
    .on_thread_event = default_on_thread_event,
    .after_fork = default_after_fork,
    .set_frozen = default_set_frozen,
};
