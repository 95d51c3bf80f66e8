#include "heaps/pages/mapping.h"

#include "heaps/base/tuning.h"
#include "heaps/os/announced.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/residency.h"

static char *map_aligned(size_t size, size_t alignment)
{
    size_t slack = alignment - os_page_size();
    char *start = os_map(NULL, size + slack);
    if (!start)
        return NULL;
    size_t gap = gap_to_alignment(start, alignment);
    if (gap > 0)
        os_unmap(start, gap);
    if (gap < slack)
        os_unmap(start + gap + size, slack - gap);
    return start + gap;
}

static void advise(char *start, size_t size)
{
    if (LOAD(tuning.hugepages) == HUGEPAGES_ON)
        os_allow_huge_pages(start, size, true);
}

struct run *store_map(struct store *store, const struct run_request *request)
{
    size_t size = request->size;
    lock_acquire(&store->lock);
    bool charged = store_charge(store, size);
    store->arriving_bytes += charged ? size : 0;
    lock_release(&store->lock);
    if (!charged)
        return NULL;
    char *start = map_aligned(size, request->alignment);
    bool covered = start && page_map_cover(start, 1);
    if (covered)
        advise(start, size);

    lock_acquire(&store->lock);
    store->arriving_bytes -= size;
    struct run *run = covered ? run_set_describe(&store->free, start, size) : NULL;
    if (run) {
        run->own_mapping = true;
        run->dirty_bytes = 0;
        store_enlist_as_asked(store, run, request);
        page_map_set(start, run);
    }
    store_unlock(store);
    if (!run) {
        if (start)
            os_unmap(start, size);
        process_refund(size);
    }
    return run;
}

static void set_entries(struct run *run, struct run *value)
{
    if (run->own_mapping)
        page_map_set(run->start, value);
    else
        page_map_set_ends(run, value);
}

bool store_remap(struct store *store, struct run *run, size_t size)
{
    char *old_start = run->start;
    size_t old_size = run->size, larger_size = max_size(size, old_size);
    lock_acquire(&store->lock);
    bool charged = size <= old_size || store_charge(store, size - old_size);
    if (charged) {
        store_delist(store, run);
        store->arriving_bytes += larger_size;
    }
    lock_release(&store->lock);
    if (!charged)
        return false;

    /* The entries go first: once the pages have moved, the old range may be anyone's. */
    set_entries(run, NULL);
    if (!run->own_mapping)
        residency_detach(old_start, old_size);
    char *start = size < old_size ? os_remap_announced(old_start, old_size, size)
                                  : page_map_remap(old_start, old_size, size);
    if (start && start != old_start && !run->own_mapping)
        reserve_fill_hole(old_start, old_size);
    if (start)
        advise(start, size);

    lock_acquire(&store->lock);
    store->arriving_bytes -= larger_size;
    if (start) {
        run->own_mapping = true;
        STORE(run->start, start);
        STORE(run->size, size);
        STORE(run->large.usable, size - run->large.skipped);
    }
    store_enlist(store, run, RUN_LARGE);
    set_entries(run, run);
    store_unlock(store);
    process_refund(larger_size - run->size);
    if (run->size < old_size)
        store_count_returned(store, old_size - size);
    return start != NULL;
}

void store_unmap(struct store *store, struct run *run)
{
    size_t size = run->size;
    reserve_note_unmapped(run->start, size);
    page_map_set(run->start, NULL);
    /* munmap fails if it would split a mapping past the kernel's limit; the pages can still go. */
    if (!os_unmap_announced(run->start, size))
        os_purge(run->start, size);
    process_refund(size);
    store_count_returned(store, size);
    if (!run->large.is_sparse)
        allowance_note_given_back(size);
    run_set_forget(NULL, run);
}
