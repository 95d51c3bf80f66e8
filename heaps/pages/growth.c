#include "heaps/pages/growth.h"

#include "heaps/base/tuning.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/mapping.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/residency.h"

#define SMALLEST_OWN_MAPPING (32 * MIB)
#define EXTENSION_CANDIDATES 4
#define LOAN_SIZE (1 * MIB)

static void note_recycled(const struct run *run, struct run_request *request)
{
    request->dirty_bytes = run->size;
    request->absent_parts = residency_take_notes(run->start, run->size).first_parts;
}

static struct run *take_from_ahead(struct store *store, size_t size, size_t alignment)
{
    struct run *run = store->ahead, *rest = NULL;
    if (!run || run->size < size || gap_to_alignment(run->start, alignment) != 0 ||
        (run->size > size && !(rest = run_set_split(&store->free, run, size))))
        return NULL;
    store->ahead = rest;
    return run;
}

static struct run *take_own(struct store *store, size_t size, const struct run_request *request)
{
    struct run *run = run_set_take(&store->free, size, request->alignment);
    return !run && request->will_fill ? take_from_ahead(store, size, request->alignment) : run;
}

struct run *store_reuse(struct store *store, struct run_request *request)
{
    struct run *run = take_own(store, request->size, request);
    if (!run && request->lesser_size)
        run = take_own(store, request->lesser_size, request);
    if (run) {
        note_recycled(run, request);
        store_enlist_as_asked(store, run, request);
    }
    return run;
}

static struct run *take_from(struct store *lender, const struct run_request *request, size_t most)
{
    lock_acquire(&lender->lock);
    struct run *run = run_set_find(&lender->free, request->size, request->alignment);
    if (run) {
        size_t gap = gap_to_alignment(run->start, request->alignment);
        run = run_set_cut(&lender->free, run, gap, min_size(run->size - gap, most));
    }
    store_unlock(lender);
    return run;
}

static struct run *find_loan(const struct store *store, const struct run_request *request)
{
    struct run *run = take_from(ownerless_store(), request, request->size);
    struct account *lender = run ? NULL : ledger_find_lender(&store->account, request->size);
    if (!lender)
        return run;
    /* A heap that has shown no appetite gets only what it asked for. */
    size_t appetite = min_size(LOAN_SIZE, LOAD(store->account.reported.used) & -slab_alignment());
    return take_from(CONTAINER_OF(lender, struct store, account), request,
                     max_size(request->size, appetite));
}

static struct run *borrow(struct store *store, struct run_request *request)
{
    struct run *loan = find_loan(store, request), *run = NULL;
    if (!loan)
        return NULL;
    lock_acquire(&store->lock);
    bool fits = store_fits_limit(store, loan->size);
    if (fits) {
        run_set_insert(&store->free, loan);
        run = store_reuse(store, request);
    }
    store_unlock(store);
    if (!fits)
        ownerless_adopt(loan);
    return run;
}

static struct run *take_fresh(struct store *store, char *start, size_t size, size_t alignment)
{
    if (!store_charge(store, size))
        return NULL;
    struct run *run = start ? reserve_take_at(start, size) : reserve_take(size, alignment);
    if (!run)
        process_refund(size);
    return run;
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
            note_recycled(run, request);
            if (run->size < PARTS_SPAN)
                request->absent_parts |= UINT64_MAX << (run->size / MAP_SLOT_SIZE);
            run_set_remove(&store->free, run);
            run_set_join(&store->free, run, rest);
            return run;
        }
    }
    return NULL;
}

static bool wants_huge_pages(const struct store *store, bool will_fill)
{
    enum hugepage_mode mode = LOAD(tuning.hugepages);
    return page_policy_wants_huge(mode, will_fill && !LOAD(tuning.disclaim_on_free),
                                  store->used_bytes - store->large_bytes);
}

/* Drops the lock while the kernel clears the pages. The run is in no list then, so no other thread
 * can touch a huge page's range first. */
static struct run *take_huge_pages(struct store *store, struct run_request *request)
{
    size_t size = round_up(request->size, HUGE_PAGE_SIZE);
    struct run *run =
        reserve_can_spare_huge_page(store->used_bytes)
            ? take_fresh(store, NULL, size, max_size(request->alignment, HUGE_PAGE_SIZE))
            : NULL;
    if (!run)
        return NULL;
    store->arriving_bytes += size;
    lock_release(&store->lock);
    if (!residency_fault_huge(run->start, size)) {
        for (size_t offset = size - HUGE_PAGE_SIZE; offset < size; offset += PARTS_SPAN)
            residency_note_absent(run->start + offset, UINT64_MAX);
    }
    lock_acquire(&store->lock);
    store->arriving_bytes -= size;

    if (size > request->size) {
        struct run *rest = run_set_split(&store->free, run, request->size);
        if (!rest) {
            run_set_insert(&store->free, run);
            return NULL;
        }
        store_give_up_ahead(store);
        store->ahead = rest;
        if (LOAD(tuning.hugepages) == HUGEPAGES_ON)
            store_give_up_ahead(store);
    }
    request->absent_parts = residency_take_notes(run->start, run->size).first_parts;
    return run;
}

static bool needs_own_mapping(const struct run_request *request)
{
    size_t span = request->size + request->alignment;
    return request->kind == RUN_LARGE && span >= SMALLEST_OWN_MAPPING && span > ledger_ceiling();
}

struct run *store_grow(struct store *store, struct run_request *request)
{
    struct run *run = borrow(store, request);
    if (run)
        return run;
    request->dirty_bytes = 0;
    request->absent_parts = UINT64_MAX;
    if (needs_own_mapping(request))
        return store_map(store, request);
    lock_acquire(&store->lock);
    if (wants_huge_pages(store, request->will_fill))
        run = take_huge_pages(store, request);
    if (!run)
        run = complete_free_run(store, request);
    if (!run)
        run = take_fresh(store, NULL, request->size, request->alignment);
    if (run)
        store_enlist_as_asked(store, run, request);
    store_unlock(store);
    return run;
}

/* With the lock held. Gives the number of fresh bytes at the end. */
static bool join_pages_behind(struct store *store, struct run *run, size_t needed,
                              size_t *fresh_bytes)
{
    struct run *next = run_set_starting_at(&store->free, run_end(run));
    struct run *fresh = NULL;
    size_t recycled = next ? min_size(next->size, needed) : 0;
    *fresh_bytes = needed - recycled;
    if (recycled < needed && !(fresh = take_fresh(store, run_end(run) + recycled, *fresh_bytes, 0)))
        return false;
    /* Only a cut that splits can fail, and then there is no fresh part to undo. */
    if (next && !(next = run_set_cut(&store->free, next, 0, recycled)))
        return false;
    store_delist(store, run);
    if (next) {
        residency_take_notes(next->start, next->size);
        run_set_join(&store->free, run, next);
    }
    if (fresh)
        run_set_join(&store->free, run, fresh);
    store_enlist_resized(store, run);
    return true;
}

bool store_extend(struct store *store, struct run *run, size_t size)
{
    size_t fresh;
    lock_acquire(&store->lock);
    bool extended = join_pages_behind(store, run, size - run->size, &fresh);
    bool huge = extended && wants_huge_pages(store, false);
    store_unlock(store);
    if (huge)
        residency_fault_huge(run_end(run) - fresh, fresh);
    return extended;
}
