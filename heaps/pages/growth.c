/* How a store gets pages that it does not have: resident ones from another store if there are
 * any, since page faults are dear, and otherwise fresh ones from the reserve. */
#include "heaps/base/tuning.h"
#include "heaps/pages/budget.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/store_internal.h"
#include "heaps/pages/surplus.h"

#define SMALLEST_OWN_MAPPING (32 * MIB)
#define EXTENSION_CANDIDATES 4

static struct run *take_fresh(struct store *store, char *start, size_t size, size_t alignment)
{
    if (!store_charge(store, size))
        return NULL;
    struct run *run = start ? reserve_take_at(start, size) : reserve_take(size, alignment);
    if (!run)
        store_refund(size);
    return run;
}

/* Finishes a delisted run whose last `fresh` bytes are new, and drops the lock. Returns whether
 * they were made resident. Where huge pages are due, the run is padded to the end of one while it
 * is faulted in, so that no other thread can touch that page first. */
static bool settle_fresh_pages(struct store *store, struct run *run, size_t fresh,
                               enum run_kind kind, enum paging paging)
{
    char *fresh_start = run_end(run) - fresh;
    size_t small_size = min_size(fresh, gap_to_alignment(fresh_start, HUGE_PAGE_SIZE));
    size_t padding_size = gap_to_alignment(run_end(run), HUGE_PAGE_SIZE);
    struct run *padding = NULL;
    store_enlist(store, run, kind);
    if (paging == PAGING_HUGE && small_size < fresh && padding_size)
        padding = take_fresh(store, run_end(run), padding_size, 0);
    if (!padding)
        padding_size = 0;
    size_t huge_size =
        paging == PAGING_HUGE ? (fresh + padding_size - small_size) & -HUGE_PAGE_SIZE : 0;
    budget_note_fresh_pages(fresh + padding_size);
    bool resident = false;
    if (paging != PAGING_ON_USE) {
        store->arriving_bytes += padding_size;
        lock_release(&store->lock);
        if (huge_size > 0)
            os_populate_huge(fresh_start + small_size, huge_size);
        resident = huge_size >= fresh + padding_size || os_populate(fresh_start, fresh);
        lock_acquire(&store->lock);
        store->arriving_bytes -= padding_size;
        if (padding)
            run_set_insert(&store->free, padding);
    }
    store_unlock_and_shed(store);
    return resident;
}

/* A free run that falls short may have fresh pages right behind it. */
static struct run *complete_free_run(struct store *store, struct run_request *request)
{
    uint64_t buckets = store->free.filled_buckets;
    for (int tries = 0; buckets && tries < EXTENSION_CANDIDATES; tries++) {
        unsigned bucket = floor_log2(buckets);
        buckets ^= (uint64_t)1 << bucket;
        struct run *run = LIST_FIRST_ITEM(&store->free.buckets[bucket], struct run, link);
        if (run->size >= request->size || gap_to_alignment(run->start, request->alignment) != 0)
            continue;
        struct run *rest = take_fresh(store, run_end(run), request->size - run->size, 0);
        if (rest) {
            request->dirty_bytes = run->size;
            run_set_remove(&store->free, run);
            run_set_join(&store->free, run, rest);
            return run;
        }
    }
    return NULL;
}

static struct run *take_over(struct store *store, struct run_request *request)
{
    struct run *run = surplus_take(store, request->size, request->alignment);
    if (!run)
        return NULL;
    lock_acquire(&store->lock);
    bool fits = store_fits_limit(store, run->size);
    if (fits) {
        run_set_insert(&store->free, run);
        run = run_set_take(&store->free, request->size, request->alignment);
        if (run)
            store_enlist(store, run, request->kind);
        surplus_report(store);
        request->dirty_bytes = request->size;
    }
    lock_release(&store->lock);
    if (fits)
        return run;
    surplus_donate(run);
    return NULL;
}

struct run *store_grow(struct store *store, struct run_request *request)
{
    struct run *run = take_over(store, request);
    if (run)
        return run;
    request->dirty_bytes = 0;
    if (request->kind == RUN_LARGE && request->size + request->alignment >= SMALLEST_OWN_MAPPING &&
        request->size + request->alignment > budget_allowance()) {
        budget_note_fresh_pages(request->size);
        return store_map(store, request);
    }
    lock_acquire(&store->lock);
    run = complete_free_run(store, request);
    if (!run)
        run = take_fresh(store, NULL, request->size, request->alignment);
    if (!run) {
        lock_release(&store->lock);
        return NULL;
    }
    size_t fresh = request->size - request->dirty_bytes;
    enum paging paging =
        density_choose_paging(request->density, fresh, store->used_bytes + run->size);
    request->resident = settle_fresh_pages(store, run, fresh, request->kind, paging);
    return run;
}

bool store_extend(struct store *store, struct run *run, size_t size)
{
    size_t needed = size - run->size;
    struct run *next = run_set_starting_at(&store->free, run_end(run));
    struct run *fresh = NULL;
    size_t resident = next ? min_size(next->size, needed) : 0;
    if (resident < needed) {
        fresh = take_fresh(store, run_end(run) + resident, needed - resident, 0);
        if (!fresh)
            return false;
    }
    /* Only a cut that splits can fail, and then there is no fresh part to undo. */
    if (next && !(next = run_set_cut(&store->free, next, 0, resident)))
        return false;
    store_delist(store, run);
    if (next)
        run_set_join(&store->free, run, next);
    if (fresh) {
        run_set_join(&store->free, run, fresh);
        enum paging paging =
            density_choose_paging(DENSITY_UNKNOWN, needed - resident, store->used_bytes + size);
        settle_fresh_pages(store, run, needed - resident, RUN_LARGE, paging);
    } else {
        store_enlist(store, run, RUN_LARGE);
        store_unlock_and_shed(store);
    }
    return true;
}
