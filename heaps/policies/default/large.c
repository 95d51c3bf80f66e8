#include "heaps/policies/default/large.h"

#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/residency.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/neighbours.h"
#include "heaps/policies/default/pools.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/run_cache.h"
#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab.h"

/* So many pages in a row that are zero already suggest that the next ones were never touched. */
#define TELLING_ZERO_PAGES 4
#define PURGED_PER_ZERO_PAGE 8
#define SMALLEST_POPULATED (8 * KIB)
/* A block starts in its run's first slot of the page map. */
#define STAGGER_SPAN MAP_SLOT_SIZE
#define LEAST_STAGGER (1 * KIB)
#define PAGES_TO_SPARE_ONE 16
#define TOO_LARGE_TO_BE_MANY (1 * MIB)

/* glibc gives a block a mapping of its own, whose advice ends with it, if it has 128 KiB and is
 * larger than any such block that has been freed, or than 32 MiB. Programs count on that. */
#define LEAST_ADVISED (128 * KIB)
#define ALWAYS_ADVISED (32 * MIB)

static size_t unadvised_size = LEAST_ADVISED - 1;

static COLD void forget_advice(struct run *run)
{
    size_t size = min_size(run->large.usable, ALWAYS_ADVISED - 1);
    if (size > LOAD(unadvised_size))
        STORE(unadvised_size, size);
    run->large.may_be_advised = false;
    if (!run->own_mapping)
        os_forget_advice(run->start, run->size);
}

static bool is_zero(const char *page, size_t size)
{
    const block_word *words = (const block_word *)page;
    for (size_t index = 0; index < size / sizeof *words; index += 4) {
        if (words[index] | words[index + 1] | words[index + 2] | words[index + 3])
            return false;
    }
    return true;
}

/* Writing zeros is much cheaper than faulting pages in again, but would bring in those that the
 * last owner left untouched. So those are skipped, and long stretches of them are purged unread. */
static void zero(char *start, size_t size)
{
    size_t page = os_page_size();
    if (tuning_retains_everything()) {
        memset(start, 0, size);
        return;
    }
    /* The pages from `streak` on were zero; those from `read` on have been read since a purge. */
    for (size_t done = 0, streak = 0, read = 0; done < size;) {
        if (!is_zero(start + done, page)) {
            memset(start + done, 0, page);
            streak = read = done += page;
        } else if ((done += page) - streak >= TELLING_ZERO_PAGES * page) {
            size_t end = min_size(done + (done - streak) * PURGED_PER_ZERO_PAGE, size);
            if (!residency_purge(start + read, end - read))
                memset(start + done, 0, end - done);
            read = done = end;
        }
    }
}

/* Blocks that all began a page would compete for one set of the processor's caches. So each starts
 * some cache lines in, as far as its last page has room. Where that is not far it gets another
 * page, if it is large enough not to feel that, small enough to be one of many, and under no limit.
 */
static struct run_request place_block(const struct heap *heap, size_t usable, size_t alignment)
{
    size_t page = os_page_size(), size = round_up(usable, page);
    size_t step = max_size(alignment, CACHE_LINE);
    if (step <= LEAST_STAGGER && size - usable < LEAST_STAGGER &&
        size >= PAGES_TO_SPARE_ONE * page && size < TOO_LARGE_TO_BE_MANY &&
        !LOAD(heap->store.limit) && !LOAD(tuning.limit))
        size += page;
    return (struct run_request){.size = size,
                                .alignment = max_size(alignment, page),
                                .kind = RUN_LARGE,
                                .usable = usable,
                                .stagger_step = step,
                                .stagger_steps = min_size(size - usable, STAGGER_SPAN - 1) / step};
}

/* The calling thread's pool, if it has one in that heap. */
static struct pool *own_pool(const struct heap *heap)
{
    struct thread *thread = thread_self();
    return likely(thread) ? pool_if_any(heap, thread) : NULL;
}

static NOINLINE struct run *take_from_store(struct heap *heap, size_t usable, size_t alignment,
                                            unsigned flags)
{
    struct run_request request = place_block(heap, usable, alignment);
    request.wants_zeros = flags & ALLOCATE_ZEROED;
    struct heap *neighbour = flags & ALLOCATE_IN_ANY_HEAP
                                 ? move_to_heap_with_room(heap, 0, request.size, request.alignment)
                                 : NULL;
    heap = neighbour ? neighbour : heap;
    struct pool *pool = own_pool(heap);
    struct run *run =
        pool ? run_cache_take_from_store(pool, &request) : store_take(&heap->store, &request);
    if (run) {
        run->large.recycled_bytes = request.dirty_bytes;
        run->large.may_be_advised = usable > LOAD(unadvised_size);
    }
    return run;
}

void *large_allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    size_t usable = large_good_size(size);
    struct pool *pool = own_pool(heap);
    struct run *run = pool ? run_cache_take(pool, usable, alignment) : NULL;
    if (run)
        pool_open_fast_path(pool);
    else if (!(run = take_from_store(heap, usable, alignment, flags)))
        return NULL;
    if (flags & ALLOCATE_ZEROED)
        zero(run->start, min_size(run->large.recycled_bytes,
                                  round_up(run->large.skipped + usable, os_page_size())));
    return large_block_of(run);
}

size_t large_claim(const struct run *run, const void *block)
{
    size_t usable = large_usable_size(run, block);
    if (unlikely(usable == 0))
        fault_note(LOAD(run->large.usable) ? FAULT_INTERIOR_POINTER : FAULT_DOUBLE_FREE, block);
    return usable;
}

void large_free(struct run *run, void *block)
{
    if (!large_claim(run, block))
        return;
    if (unlikely(run->large.may_be_advised))
        forget_advice(run);
    struct pool *pool = NULL;
    struct thread *thread = thread_self();
    struct heap *heap = heap_of_run(run);
    if (thread && run_cache_accepts(run))
        pool = heap == thread_current_heap(thread) ? pool_for(heap, thread) : own_pool(heap);
    if (!(pool && run_cache_put(pool, run)) && !store_give(run, RUN_LARGE))
        fault_note(FAULT_DOUBLE_FREE, block);
}

void large_will_write(const struct run *run, size_t size)
{
    if (LOAD(run->kind) != RUN_LARGE || size < run->large.recycled_bytes + SMALLEST_POPULATED)
        return;
    char *fresh = run->start + run->large.recycled_bytes;
    size += run->large.skipped - run->large.recycled_bytes;
    /* With `on`, it has them already. */
    if (LOAD(tuning.hugepages) == HUGEPAGES_AUTO && !run->own_mapping)
        residency_fault_huge(fresh, size);
    os_populate(fresh, size);
}

void *large_resize(struct run *run, size_t size, size_t alignment)
{
    size_t page = os_page_size();
    size_t old_size = run->size;
    size_t needed = round_up(run->large.skipped + size, page);
    if (needed <= old_size) {
        if (size <= LARGEST_CLASS_SIZE / 2 && alignment <= LARGEST_CLASS_SIZE)
            return NULL; /* a slab suits it better */
        if (!large_block_still_fits(old_size, needed))
            store_resize(run, needed, false);
        if (size > run->large.usable)
            store_resize(run, run->size, false);
        return large_block_of(run);
    }
    /* Room to spare is never touched, and makes growth by small steps linear. */
    size_t generous = max_size(needed, round_up(old_size + old_size / 8, page));
    bool may_move = alignment <= page;
    if (store_resize(run, generous, may_move) ||
        (needed < generous && store_resize(run, needed, may_move))) {
        run->large.may_be_advised |= size > LOAD(unadvised_size);
        return large_block_of(run);
    }
    return NULL;
}
