/* Huge blocks, each with a mapping of its own: they grow by mremap and leave at once when freed. */
#include "heaps/pages/budget.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/store_internal.h"

static char *map_aligned(size_t size, size_t alignment)
{
    size_t spare = alignment - os_page_size();
    char *start = os_map(NULL, size + spare);
    if (!start)
        return NULL;
    size_t gap = gap_to_alignment(start, alignment);
    if (gap > 0)
        os_unmap(start, gap);
    if (gap < spare)
        os_unmap(start + gap + size, spare - gap);
    return start + gap;
}

struct run *store_map(struct store *store, const struct run_request *request)
{
    size_t size = request->size;
    struct run *run = NULL;
    lock_acquire(&store->lock);
    if (store_charge(store, size)) {
        char *start = map_aligned(size, request->alignment);
        if (start && page_map_cover(start, 1))
            run = run_set_describe(&store->free, start, size);
        if (run) {
            run->own_mapping = true;
            store_enlist(store, run, RUN_LARGE);
            page_map_set(start, run);
            if (density_choose_paging(request->density, size, store->used_bytes) == PAGING_HUGE)
                os_allow_huge_pages(start, size, true);
        } else {
            if (start)
                os_unmap(start, size);
            store_refund(size);
        }
    }
    store_unlock_and_shed(store);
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
    size_t old_size = run->size;
    size_t growth = size > old_size ? size - old_size : 0;
    if (growth && !store_charge(store, growth))
        return false;
    /* The entries go first: once the pages have moved, the old range may be anyone's. */
    set_entries(run, NULL);
    char *start = page_map_remap(old_start, old_size, size);
    if (!start) {
        set_entries(run, run);
        store_refund(growth);
        return false;
    }
    if (!run->own_mapping && start != old_start)
        reserve_fill_hole(old_start, old_size);
    store_delist(store, run);
    run->own_mapping = true;
    STORE(run->start, start);
    STORE(run->size, size);
    store_enlist(store, run, RUN_LARGE);
    page_map_set(start, run);
    if (growth) {
        budget_note_fresh_pages(growth);
        enum paging paging = density_choose_paging(DENSITY_UNKNOWN, growth, store->used_bytes);
        os_allow_huge_pages(start, size, paging == PAGING_HUGE);
    } else {
        store_refund(old_size - size);
        store_count_returned(store, old_size - size);
    }
    return true;
}

void store_unmap(struct run *run)
{
    reserve_note_unmapped(run->start, run->size);
    page_map_set(run->start, NULL);
    /* munmap fails if it would split a mapping past the kernel's limit; the pages can still go. */
    if (!os_unmap(run->start, run->size))
        os_purge(run->start, run->size);
    store_refund(run->size);
    budget_age(os_milliseconds());
    budget_note_release(run->size);
    run_set_forget(NULL, run);
}
