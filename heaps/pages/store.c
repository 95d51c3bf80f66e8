#include "heaps/base/tuning.h"
#include "heaps/pages/budget.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/store_internal.h"
#include "heaps/pages/surplus.h"

/* Below this, copying is cheaper than the system calls and the page faults that follow mremap. */
#define SMALLEST_REMAP (1 * MIB)

#define PAGE_MAP_PURGE_THRESHOLD (4 * MIB)
/* A limit is in sight from this fraction of it on. */
#define SIGHT_DIVISOR 16
/* Each busy heap has part-used slabs that no other can use; they take about a tenth of this. */
#define LIMIT_PER_HEAP (16 * MIB)
/* Heaps are rationed early, since the slabs of those that threads leave stay part-used. */
#define RATIONING_DIVISOR 64

static size_t process_held_bytes CACHE_ALIGNED;
static size_t process_returned_bytes;

static size_t held_bytes(const struct store *store)
{
    return store->used_bytes + store->free.bytes + store->arriving_bytes;
}

bool store_fits_limit(const struct store *store, size_t more_bytes)
{
    return !store->limit || held_bytes(store) + more_bytes <= store->limit;
}

static bool fits_process_limit(size_t bytes)
{
    size_t limit = LOAD(tuning.limit);
    return !limit || bytes <= limit;
}

bool store_charge(const struct store *store, size_t bytes)
{
    if (!store_fits_limit(store, bytes))
        return false;
    /* A charge that does not fit is never made, or another thread's could fail because of it. */
    size_t held = LOAD(process_held_bytes);
    do {
        if (!fits_process_limit(held + bytes))
            return false;
    } while (!__atomic_compare_exchange_n(&process_held_bytes, &held, held + bytes, true,
                                          __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return true;
}

void store_refund(size_t bytes)
{
    SUBTRACT(process_held_bytes, bytes);
}

void store_enlist(struct store *store, struct run *run, enum run_kind kind)
{
    STORE(run->store, store);
    STORE(run->kind, kind);
    list_push_front(&store->used, &run->link);
    store->used_bytes += run->size;
    store->peak_used_bytes = max_size(store->peak_used_bytes, store->used_bytes);
    if (kind == RUN_LARGE) {
        store->large_blocks++;
        store->large_bytes += run->size;
    }
    if (run->own_mapping) {
        store->mapped_blocks++;
        store->mapped_bytes += run->size;
    }
}

void store_delist(struct store *store, struct run *run)
{
    list_remove(&store->used, &run->link);
    store->used_bytes -= run->size;
    if (run->kind == RUN_LARGE) {
        store->large_blocks--;
        store->large_bytes -= run->size;
    }
    if (run->own_mapping) {
        store->mapped_blocks--;
        store->mapped_bytes -= run->size;
    }
}

void store_trim(struct store *store, struct run *run, size_t size)
{
    store_delist(store, run);
    struct run *rest = run_set_split(&store->free, run, size);
    if (rest)
        run_set_insert(&store->free, rest);
    store_enlist(store, run, run->kind);
}

void store_unlock_and_shed(struct store *store)
{
    bool reported = surplus_report(store);
    lock_release(&store->lock);
    if (unlikely(LOAD(tuning.disclaim_on_free)))
        store_release(store, SIZE_MAX);
    else if (reported)
        surplus_shed();
}

/* As in glibc, a huge zeroed block is always fresh: much of it may never be touched. */
static bool prefers_fresh_pages(const struct run_request *request)
{
    return request->wants_zeros && request->size > 32 * MIB && !tuning_retains_everything();
}

struct run *store_take(struct store *store, struct run_request *request)
{
    if (unlikely(prefers_fresh_pages(request)) && request->kind == RUN_LARGE) {
        request->dirty_bytes = 0;
        return store_map(store, request);
    }
    lock_acquire(&store->lock);
    store->took_lately = true;
    struct run *run = run_set_take(&store->free, request->size, request->alignment);
    if (run) {
        store_enlist(store, run, request->kind);
        surplus_report(store);
        request->dirty_bytes = request->size;
    }
    lock_release(&store->lock);
    return run ? run : store_grow(store, request);
}

bool store_has_room(struct store *store, size_t size, size_t alignment)
{
    lock_acquire(&store->lock);
    bool found = run_set_find(&store->free, size, alignment) != NULL;
    lock_release(&store->lock);
    return found;
}

bool store_give(struct run *run, enum run_kind kind)
{
    struct store *store = LOAD(run->store);
    if (unlikely(!store))
        return false;
    lock_acquire(&store->lock);
    if (unlikely(LOAD(run->kind) != kind || LOAD(run->store) != store)) {
        lock_release(&store->lock);
        return false;
    }
    store_delist(store, run);
    bool own_mapping = run->own_mapping;
    if (own_mapping) {
        STORE(run->kind, RUN_FREE);
        store_count_returned(store, run->size);
    } else {
        run_set_insert(&store->free, run);
    }
    store_unlock_and_shed(store);
    if (own_mapping)
        store_unmap(run);
    return true;
}

void store_abandon(struct run *run)
{
    struct store *store = run->store;
    lock_acquire(&store->lock);
    store_delist(store, run);
    STORE(run->store, NULL);
    store_refund(run->size);
    store_unlock_and_shed(store);
}

/* Copying is better when there is resident memory to copy to, or the budget would keep the old
 * pages for the next block; but a limit may have no room for both copies. */
static bool should_remap(const struct store *store, const struct run *run, size_t size)
{
    bool copy_fits =
        store_fits_limit(store, size) && fits_process_limit(LOAD(process_held_bytes) + size);
    return run->size >= max_size(SMALLEST_REMAP, copy_fits ? budget_allowance() / 4 : 0) &&
           !run_set_find(&store->free, size, os_page_size());
}

bool store_resize(struct run *run, size_t size, bool may_move)
{
    struct store *store = run->store;
    bool resized = true;
    lock_acquire(&store->lock);
    if (run->own_mapping)
        resized = (may_move || size < run->size) && store_remap(store, run, size);
    else if (size < run->size)
        store_trim(store, run, size);
    else if (store_extend(store, run, size))
        return true;
    else
        resized = may_move && should_remap(store, run, size) && store_remap(store, run, size);
    store_unlock_and_shed(store);
    return resized;
}

/* Takes the oldest run, or its end if that is enough; cutting at a huge page spares the rest. */
static struct run *take_oldest(struct store *store, size_t bytes)
{
    struct run *run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
    if (!run)
        return NULL;
    size_t kept = 0;
    if (bytes < run->size) {
        uintptr_t cut = ((uintptr_t)run_end(run) - bytes) & -HUGE_PAGE_SIZE;
        kept = cut > (uintptr_t)run->start ? cut - (uintptr_t)run->start : 0;
    }
    return run_set_cut(&store->free, run, kept, run->size - kept);
}

size_t store_release(struct store *store, size_t bytes)
{
    size_t released = 0;
    lock_acquire(&store->lock);
    /* Bounded by what is there now, however fast other threads free. */
    bytes = min_size(bytes, store->free.bytes);
    for (struct run *run; released < bytes && (run = take_oldest(store, bytes - released));) {
        size_t size = run->size;
        surplus_report(store);
        /* Before the slow part: a request at the limit cannot find this run to reclaim it. */
        store_refund(size);
        lock_release(&store->lock);
        bool returned = reserve_return(run);
        lock_acquire(&store->lock);
        if (!returned) {
            ADD(process_held_bytes, size);
            run_set_insert(&store->free, run);
            break;
        }
        store_count_returned(store, size);
        released += size;
    }
    surplus_report(store);
    lock_release(&store->lock);
    return released;
}

void store_release_if_idle(struct store *store)
{
    lock_acquire(&store->lock);
    bool idle = !store->took_lately && store->free.bytes > 0;
    store->took_lately = false;
    lock_release(&store->lock);
    if (idle && store_release(store, SIZE_MAX) >= PAGE_MAP_PURGE_THRESHOLD)
        reserve_purge_page_map();
}

void store_count_returned(struct store *store, size_t bytes)
{
    ADD(store->returned_bytes, bytes);
    ADD(process_returned_bytes, bytes);
}

size_t store_returned_everywhere(void)
{
    return LOAD(process_returned_bytes);
}

struct run *store_any_used_run(struct store *store)
{
    lock_acquire(&store->lock);
    struct run *run = LIST_FIRST_ITEM(&store->used, struct run, link);
    lock_release(&store->lock);
    return run;
}

void store_start_over(struct store *store, size_t kept)
{
    lock_acquire(&store->lock);
    while (store->free.bytes > kept) {
        struct run *run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
        run_set_remove(&store->free, run);
        surplus_report(store);
        lock_release(&store->lock);
        surplus_donate(run);
        lock_acquire(&store->lock);
    }
    if (store->reported_used + store->reported_free > 0)
        surplus_report_now(store);
    STORE(store->limit, 0);
    store->arriving_bytes = store->peak_used_bytes = 0;
    STORE(store->returned_bytes, 0);
    lock_release(&store->lock);
}

void store_set_limit(struct store *store, size_t limit)
{
    lock_acquire(&store->lock);
    STORE(store->limit, limit);
    bool over = !store_fits_limit(store, 0);
    lock_release(&store->lock);
    if (over)
        store_release(store, SIZE_MAX);
}

size_t store_absent_bytes(struct store *store)
{
    size_t absent = 0;
    lock_acquire(&store->lock);
    LIST_FOR_EACH (run, &store->used, struct run, link) {
        if (LOAD(run->kind) != RUN_SLAB)
            absent += os_absent_bytes(run->start, run->size);
    }
    LIST_FOR_EACH (run, &store->free.by_age, struct run, age)
        absent += os_absent_bytes(run->start, run->size);
    lock_release(&store->lock);
    return absent;
}

size_t process_room_for_heaps(void)
{
    size_t limit = LOAD(tuning.limit);
    if (likely(!limit) || LOAD(process_held_bytes) <= limit / RATIONING_DIVISOR)
        return SIZE_MAX;
    return max_size(limit / LIMIT_PER_HEAP, 1);
}

size_t store_limit_in_sight(struct store *store, size_t busy_heaps)
{
    size_t limit = LOAD(store->limit);
    if (limit) {
        lock_acquire(&store->lock);
        size_t held = held_bytes(store);
        lock_release(&store->lock);
        if (held > limit / SIGHT_DIVISOR)
            return limit;
    }
    limit = LOAD(tuning.limit);
    return limit && LOAD(process_held_bytes) > limit / SIGHT_DIVISOR ? limit / busy_heaps : 0;
}

/* A policy may take twice the size, or a whole slab. */
static bool could_pass(size_t limit, size_t held, size_t size)
{
    return limit && held + 2 * size + 256 * KIB > limit;
}

bool store_is_near_limit(struct store *store, size_t size)
{
    lock_acquire(&store->lock);
    bool near = could_pass(store->limit, held_bytes(store), size);
    lock_release(&store->lock);
    return near;
}

bool process_is_near_limit(size_t size)
{
    return could_pass(LOAD(tuning.limit), LOAD(process_held_bytes), size);
}

struct heap_damage store_verify(const struct store *store)
{
    size_t bytes = 0, large_blocks = 0, large_bytes = 0;
    LIST_FOR_EACH (run, &store->used, struct run, link) {
        if (run->store != store || run->set || LOAD(run->kind) == RUN_FREE)
            return (struct heap_damage){"a used run is in the wrong list", run->start};
        if (page_map_get(run->start) != run ||
            (!run->own_mapping && page_map_get(run_end(run) - 1) != run))
            return (struct heap_damage){"a used run is not in the page map", run->start};
        if (((uintptr_t)run->start | run->size) % os_page_size() != 0)
            return (struct heap_damage){"a run shares a page", run->start};
        bytes += run->size;
        if (LOAD(run->kind) == RUN_LARGE) {
            large_blocks++;
            large_bytes += run->size;
        }
    }
    if (bytes != store->used_bytes || large_blocks != store->large_blocks ||
        large_bytes != store->large_bytes)
        return (struct heap_damage){"used runs do not add up to their totals", store};
    return run_set_verify(&store->free);
}
