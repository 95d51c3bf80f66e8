#include "heaps/policies/default/large.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/shelves.h"
#include "heaps/policies/default/thread_caches.h"

/* glibc gives a block a mapping of its own, whose advice ends with it, if it has 128 KiB and is
 * larger than any such block that has been freed. Programs count on that. Setting either of its
 * thresholds stops that figure from rising. */
#define LEAST_ADVISED (128 * KIB)
#define LEAST_STAGGER (16 * (size_t)CACHE_LINE)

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

static unsigned class_for(size_t size)
{
    return size > LARGEST_IN_SLABS && size <= LARGEST_IN_CLASSES ? large_class_of(size) : 0;
}

/* Blocks that all began a page would compete for one set of the processor's caches. So each starts
 * some cache lines in, as far as its last page has room. Where that is not far it gets another
 * page, if it is large enough not to feel that, small enough to be one of many, and under no limit.
 */
static size_t run_size_for(const struct heap *heap, size_t usable, size_t alignment)
{
    size_t page = os_page_size(), size = round_up(usable, page);
    bool gets_page = max_size(alignment, size - usable) < LEAST_STAGGER && size >= 16 * page &&
                     size < 2 * LARGEST_IN_CLASSES && !LOAD(heap->store.limit) &&
                     !LOAD(tuning.limit);
    return gets_page ? size + page : size;
}

/* By the address, so that a run that is used again has its block in the same place. The block
 * starts in the run's first slot of the page map. */
static size_t stagger_of(const struct run *run, size_t alignment)
{
    size_t room = min_size(run->size - run->large.usable + 1, MAP_SLOT_SIZE);
    size_t hash = (uintptr_t)run->start / MAP_SLOT_SIZE * GOLDEN_RATIO >> 32;
    return (hash * room >> 32) & -max_size(alignment, CACHE_LINE);
}

static struct run *take_from_store(struct cache *cache, struct heap *heap, size_t size,
                                   size_t alignment, bool zeroed)
{
    struct run_request request = {
        .size = run_size_for(heap, large_good_size(size), alignment),
        .alignment = max_size(alignment, os_page_size()),
        .kind = RUN_LARGE,
        .usable = large_good_size(size),
        /* As in glibc: much of so large a table may never be touched. */
        .wants_fresh = zeroed && size >= HUGE_BLOCK_SIZE && !tuning_retains_everything(),
    };
    if (!shelves_of(heap))
        return NULL;
    struct run *run = NULL;
    if (cache && !request.wants_fresh && !(run = store_take_free_run(&heap->store, &request)))
        cache_return_runs(cache);
    if (!run && !(run = store_take(&heap->store, &request)))
        return NULL;
    STORE(run->large.skipped, (uint16_t)stagger_of(run, alignment));
    STORE(run->large.size_class, (uint8_t)(run->own_mapping ? 0 : class_for(size)));
    run->large.may_be_advised = may_be_advised(size);
    run->large.is_sparse = request.wants_fresh;
    return run;
}

void *large_allocate(struct cache *cache, struct heap *heap, size_t size, size_t alignment,
                     bool zeroed)
{
    struct run *run =
        cache && class_for(size) ? cache_take_run(cache, heap, size, alignment) : NULL;
    size_t dirty_bytes = size;
    if (!run) {
        if (!(run = take_from_store(cache, heap, size, alignment, zeroed)))
            return NULL;
        dirty_bytes = min_size(excess(run->dirty_bytes, run->large.skipped), size);
    }
    return zeroed ? memset(large_block_of(run), 0, dirty_bytes) : large_block_of(run);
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
    } else if (size < run->large.usable && needed < old_size &&
               (!may_decline || needed < old_size - old_size / 8)) {
        shrink(run, needed);
    } else if (run->own_mapping && size > run->large.usable) {
        store_resize(run, old_size, false);
    }
    if (!run->own_mapping)
        store_set_usable(run, size);
    return large_block_of(run);
}
