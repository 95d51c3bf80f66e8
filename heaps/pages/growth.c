#include "heaps/pages/growth.h"

#include "heaps/base/tuning.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/mapping.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"

#define EXTENSION_CANDIDATES 4
/* A heap lends nothing until its free runs come to this part of what it uses, or busy heaps would
 * pass pages to and fro for ever. The process is larger by as much at most. */
#define UNLENT_DIVISOR 8
/* A heap's last huge page is half unused on average, which is a 32nd of this. */
#define SMALLEST_HUGE_HEAP (16 * HUGE_PAGE_SIZE)

/* For a run that has left the free ones, to which it goes back if its absent pages do not fit. */
static bool hold_whole(struct store *store, struct run *run)
{
    size_t absent = store_take_absence(store, run, false).bytes;
    if (likely(absent == 0))
        return true;
    store->arriving_bytes += run->size - absent;
    bool fits = store_charge(store, absent);
    store->arriving_bytes -= run->size - absent;
    if (fits) {
        residency_read_notes(run->start, run->size, true);
    } else {
        store->absent_in_free += absent;
        run_set_insert(&store->free, run);
    }
    return fits;
}

static struct run *take_from_ahead(struct store *store, size_t size, size_t alignment)
{
    struct run *run = store->ahead, *rest = NULL;
    if (!run || run->size < size || gap_to_alignment(run->start, alignment) != 0 ||
        (run->size > size && !(rest = run_set_split(&store->free, run, size))))
        return NULL;
    store->ahead = rest;
    run->dirty_bytes = 0;
    return run;
}

static struct run *take_own(struct store *store, size_t size, const struct run_request *request)
{
    struct run *run = run_set_take(&store->free, size, request->alignment);
    if (run)
        run->dirty_bytes = run->size;
    return !run && request->will_fill ? take_from_ahead(store, size, request->alignment) : run;
}

struct run *store_reuse(struct store *store, const struct run_request *request)
{
    struct run *run = take_own(store, request->size, request);
    if (!run && request->lesser_size)
        run = take_own(store, request->lesser_size, request);
    if (!run || (!request->first_bytes && !hold_whole(store, run)))
        return NULL;
    if (request->first_bytes) {
        struct absence absence = store_take_absence(store, run, true);
        run->absent = absence.first_pages;
        store->absent_in_used += absence.bytes;
    }
    store->never_used_bytes = min_size(store->never_used_bytes, store_free_bytes(store));
    store_enlist_as_asked(store, run, request);
    return run;
}

struct loan {
    const struct store *borrower;
    size_t size;
};

static bool can_lend(const struct account *account, const void *context)
{
    const struct loan *loan = context;
    const struct store *lender = CONTAINER_OF(account, struct store, account);
    return lender != loan->borrower &&
           LOAD(account->bytes) >= max_size(loan->size, LOAD(lender->used_bytes) / UNLENT_DIVISOR);
}

/* Another heap's free pages cost no page faults. A heap that is large already takes a huge page's
 * worth at a time, so that it seldom has to ask. */
static struct run *borrow(struct store *store, const struct run_request *request)
{
    struct account *account = allowance_find_runs(can_lend, &(struct loan){store, request->size});
    if (!account)
        return NULL;
    struct store *lender = CONTAINER_OF(account, struct store, account);
    size_t most = min_size(LOAD(store->used_bytes) / UNLENT_DIVISOR, HUGE_PAGE_SIZE);
    most = max_size(most & -slab_alignment(), request->size);
    lock_acquire(&lender->lock);
    struct run *run = run_set_find(&lender->free, request->size, request->alignment);
    if (run) {
        size_t gap = gap_to_alignment(run->start, request->alignment);
        run = run_set_cut(&lender->free, run, gap, min_size(run->size - gap, most));
    }
    size_t absent = run ? store_take_absence(lender, run, false).bytes : 0;
    store_unlock(lender);
    if (!run)
        return NULL;

    lock_acquire(&store->lock);
    if (store->limit && store_held_bytes(store) + run->size > store->limit) {
        lock_release(&store->lock);
        ownerless_adopt(run, absent);
        return NULL;
    }
    store->absent_in_free += absent;
    run_set_insert(&store->free, run);
    run = store_reuse(store, request);
    store_unlock(store);
    return run;
}

/* At `start` if that is given. */
static struct run *take_fresh(struct store *store, char *start, size_t size, size_t alignment)
{
    if (!store_fits_limits(store, size))
        return NULL;
    struct run *run = start ? reserve_take_at(start, size) : reserve_take(size, alignment);
    if (run && !store_charge(store, size)) {
        reserve_put_back(run);
        return NULL;
    }
    if (run)
        run->dirty_bytes = 0;
    return run;
}

static struct run *take_absent(struct store *store, const struct run_request *request)
{
    struct run *run = reserve_take(request->size, request->alignment);
    if (run) {
        run->dirty_bytes = 0;
        run->absent = bit_range(0, pages_in(run->size) - 1);
        store->absent_in_used += run->size;
    }
    return run;
}

/* Takes the `needed` bytes from `start` on, if they are free or fresh, as one run. */
static struct run *take_pages_at(struct store *store, char *start, size_t needed)
{
    struct run *next = run_set_starting_at(&store->free, start), *fresh = NULL;
    size_t recycled = next ? min_size(next->size, needed) : 0;
    if (recycled < needed && !(fresh = take_fresh(store, start + recycled, needed - recycled, 0)))
        return NULL;
    if (!next)
        return fresh;
    store->arriving_bytes += needed - recycled;
    next = run_set_cut(&store->free, next, 0, recycled);
    bool is_held = next && hold_whole(store, next);
    store->arriving_bytes -= needed - recycled;
    if (fresh && is_held) {
        run_set_join(&store->free, next, fresh);
    } else if (fresh) {
        process_refund(fresh->size);
        reserve_put_back(fresh);
    }
    if (!is_held)
        return NULL;
    next->dirty_bytes = recycled;
    return next;
}

/* A free run that falls short may have fresh pages right behind it. */
static struct run *complete_free_run(struct store *store, const struct run_request *request)
{
    struct run *run = NULL;
    uint64_t buckets = store->free.filled_buckets;
    for (int tries = 0; !run && buckets && tries < EXTENSION_CANDIDATES; tries++) {
        unsigned bucket = floor_log2(buckets);
        buckets ^= (uint64_t)1 << bucket;
        struct run *part = LIST_FIRST_ITEM(&store->free.buckets[bucket], struct run, link);
        if (gap_to_alignment(part->start, request->alignment) == 0)
            run = take_pages_at(store, part->start, request->size);
    }
    return run;
}

static bool wants_huge_pages(const struct store *store, bool will_fill)
{
    if (LOAD(tuning.hugepages) != HUGEPAGES_AUTO)
        return LOAD(tuning.hugepages) == HUGEPAGES_ON;
    return will_fill && !LOAD(tuning.disclaim_on_free) &&
           store->used_bytes - store->absent_in_used - store->large_bytes >= SMALLEST_HUGE_HEAP;
}

/* Drops the lock while the kernel clears the pages. The run is in no list then, so no other thread
 * can touch a huge page's range first. */
static struct run *take_huge_pages(struct store *store, const struct run_request *request)
{
    size_t size = round_up(request->size, HUGE_PAGE_SIZE);
    struct run *run =
        reserve_has_huge_page(store->used_bytes)
            ? take_fresh(store, NULL, size, max_size(request->alignment, HUGE_PAGE_SIZE))
            : NULL;
    if (!run)
        return NULL;
    store->arriving_bytes += size;
    lock_release(&store->lock);
    bool is_resident = residency_fault_huge(run->start, size);
    lock_acquire(&store->lock);
    store->arriving_bytes -= size;

    struct run *rest =
        size > request->size ? run_set_split(&store->free, run, request->size) : NULL;
    if (size > request->size && !rest) {
        run_set_insert(&store->free, run);
        return NULL;
    }
    if (rest) {
        store_give_up_ahead(store);
        store->ahead = rest;
    }
    if (is_resident && LOAD(tuning.hugepages) == HUGEPAGES_ON)
        store_give_up_ahead(store);
    return run;
}

struct run *store_grow(struct store *store, const struct run_request *request)
{
    /* At its limit, a heap has no use for others' pages either. */
    lock_acquire(&store->lock);
    size_t least = request->first_bytes ? request->first_bytes : os_page_size();
    bool is_full = store->limit && store_held_bytes(store) + least > store->limit;
    lock_release(&store->lock);
    struct run *run = is_full ? NULL : borrow(store, request);
    if (run || is_full || !process_fits_limit(least))
        return run;
    size_t span = request->size + request->alignment;
    if (request->kind == RUN_LARGE && span >= HUGE_BLOCK_SIZE &&
        !allowance_would_keep(request->size))
        return store_map(store, request);
    lock_acquire(&store->lock);
    if (wants_huge_pages(store, request->will_fill))
        run = take_huge_pages(store, request);
    if (!run && request->first_bytes)
        run = take_absent(store, request);
    if (!run && !request->first_bytes && !(run = complete_free_run(store, request)))
        run = take_fresh(store, NULL, request->size, request->alignment);
    if (run)
        store_enlist_as_asked(store, run, request);
    store_unlock(store);
    return run;
}

bool store_extend(struct store *store, struct run *run, size_t size)
{
    lock_acquire(&store->lock);
    struct run *more = take_pages_at(store, run_end(run), size - run->size);
    size_t fresh = more && wants_huge_pages(store, false) ? more->size - more->dirty_bytes : 0;
    if (more) {
        store_delist(store, run);
        run_set_join(&store->free, run, more);
        store_enlist_resized(store, run);
    }
    store_unlock(store);
    if (fresh)
        residency_fault_huge(run_end(run) - fresh, fresh);
    return more != NULL;
}
