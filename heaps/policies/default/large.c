#include "heaps/policies/default/large.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/shelves.h"
#include "heaps/policies/default/thread_caches.h"

/* glibc gives a block a mapping of its own, whose advice ends with it, if it has 128 KiB and is
 * larger than any such block that has been freed. Programs count on that. Setting either of its
 * thresholds stops that figure from rising. */
#define LEAST_ADVISED (128 * KIB)

static size_t largest_freed = LEAST_ADVISED - 1;

static bool may_be_advised(size_t size)
{
    if (LOAD(tuning.never_maps))
        return false;
    size_t fixed = LOAD(tuning.mmap_threshold);
    return size > (fixed                   ? fixed - 1
                   : LOAD(tuning.retained) ? LEAST_ADVISED - 1
                                           : LOAD(largest_freed));
}

void large_forget_advice(struct run *run)
{
    if (likely(!run->large.may_be_advised))
        return;
    size_t size = min_size(run->large.usable, HUGE_BLOCK_SIZE - 1);
    if (size > LOAD(largest_freed))
        STORE(largest_freed, size);
    run->large.may_be_advised = false;
    if (!run->own_mapping)
        os_forget_advice(run->start, run->size);
}

/* Under a limit a block gets no page that it does not need. */
static bool is_limited(const struct heap *heap)
{
    return LOAD(heap->store.limit) || LOAD(tuning.limit);
}

static unsigned class_for(const struct heap *heap, size_t size, size_t alignment)
{
    return size > LARGEST_IN_SLABS && size <= LARGEST_IN_CLASSES && alignment <= os_page_size() &&
                   !is_limited(heap)
               ? large_class_of(size)
               : 0;
}

size_t large_good_size(const struct heap *heap, size_t size, size_t alignment)
{
    unsigned size_class = class_for(heap, size, alignment);
    return size_class ? size_of_class(size_class) : round_up(max_size(size, 1), MIN_ALIGNMENT);
}

/* By the address, so that a run that is used again has its block in the same place. */
static void stagger(struct run *run, size_t alignment)
{
    size_t room = min_size(run->size - run->large.usable, STAGGER_ROOM);
    size_t offset = ((uintptr_t)run->start * GOLDEN_RATIO >> 32) * (room + 1) >> 32;
    STORE(run->large.skipped, (uint16_t)(offset & -max_size(alignment, CACHE_LINE)));
}

static struct run *take_from_store(struct heap *heap, size_t size, size_t alignment, bool zeroed)
{
    size_t page = os_page_size(), usable = large_good_size(heap, size, alignment);
    bool gets_room = size > LARGEST_IN_SLABS && !is_limited(heap);
    struct run_request request = {
        .size = round_up(usable + (gets_room ? STAGGER_ROOM : 0), page),
        .alignment = max_size(alignment, page),
        .kind = RUN_LARGE,
        .usable = usable,
        /* As in glibc: much of so large a table may never be touched. */
        .wants_fresh = zeroed && size >= HUGE_BLOCK_SIZE && !tuning_retains_everything(),
    };
    struct run *run = shelves_of(heap) ? store_take(&heap->store, &request) : NULL;
    if (run) {
        STORE(run->large.size_class, (uint8_t)class_for(heap, size, alignment));
        STORE(run->large.asked, 0);
        run->large.may_be_advised = may_be_advised(size);
        run->large.is_sparse = request.wants_fresh;
    }
    return run;
}

void *large_allocate(struct cache *cache, struct heap *heap, size_t size, size_t alignment,
                     bool zeroed)
{
    unsigned size_class = cache ? class_for(heap, size, alignment) : 0;
    struct run *run = size_class ? cache_take_run(cache, heap, size_class) : NULL;
    if (!run && !(run = take_from_store(heap, size, alignment, zeroed)))
        return NULL;
    stagger(run, alignment);
    if (zeroed)
        memset(large_block_of(run), 0,
               min_size(excess(run->dirty_bytes, run->large.skipped), size));
    return large_block_of(run);
}

size_t large_claim(const struct run *run, const void *block)
{
    size_t usable = large_usable_size(run, block);
    if (unlikely(usable == 0))
        fault_note(LOAD(run->large.is_cached) ? FAULT_DOUBLE_FREE : FAULT_INTERIOR_POINTER, block);
    return usable;
}

void large_free(struct run *run, void *block)
{
    if (!large_claim(run, block))
        return;
    large_forget_advice(run);
    struct cache *cache =
        run->large.size_class ? cache_for_freeing(heap_of_run(run), run->large.usable) : NULL;
    if (!(cache && cache_put_run(cache, run)) && !store_give(run, RUN_LARGE))
        fault_note(FAULT_DOUBLE_FREE, block);
}

static void shrink(struct run *run, size_t size)
{
    if (run->large.may_be_advised && !run->own_mapping)
        os_forget_advice(run->start + size, run->size - size);
    store_resize(run, size, false);
}

void *large_resize(struct run *run, size_t size, size_t alignment, bool may_decline)
{
    size_t page = os_page_size(), old_size = run->size;
    size_t needed = round_up(run->large.skipped + size, page);
    if (may_decline && size <= LARGEST_IN_SLABS / 2 && alignment <= LARGEST_IN_SLABS)
        return NULL;
    if (needed > old_size) {
        /* Room to spare is never touched, and makes growth by small steps linear. */
        size_t generous = max_size(needed, round_up(old_size + old_size / 8, page));
        bool may_move = alignment <= page;
        if (!store_resize(run, generous, may_move) &&
            (needed == generous || !store_resize(run, needed, may_move)))
            return NULL;
        run->large.may_be_advised |= may_be_advised(size);
    } else if (size > run->large.usable) {
        store_resize(run, old_size, false);
    } else if (needed < old_size &&
               large_good_size(heap_of_run(run), size, alignment) < run->large.usable) {
        shrink(run, needed);
    }
    STORE(run->large.asked, size);
    return large_block_of(run);
}
