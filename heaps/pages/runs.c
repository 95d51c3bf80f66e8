#include "heaps/pages/runs.h"

#include "heaps/base/tuning.h"
#include "heaps/os/announced.h"
#include "heaps/pages/growth.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/mapping.h"
#include "heaps/pages/release.h"

/* Below this, copying is cheaper than the system calls and the page faults that follow mremap. */
#define SMALLEST_REMAP (1 * MIB)

struct run *store_take_free_run(struct store *store, const struct run_request *request)
{
    lock_acquire(&store->lock);
    struct run *run = store_reuse(store, request);
    store_unlock(store);
    return run;
}

struct run *store_take(struct store *store, const struct run_request *request)
{
    if (unlikely(request->wants_fresh))
        return store_map(store, request);
    struct run *run = store_take_free_run(store, request);
    return run ? run : store_grow(store, request);
}

bool store_may_grow_by(struct store *store, size_t bytes)
{
    lock_acquire(&store->lock);
    bool fits = store_fits_limits(store, bytes);
    lock_release(&store->lock);
    return fits;
}

bool store_has_room(struct store *store, size_t size, size_t alignment)
{
    if (LOAD(store->account.bytes) < size)
        return false;
    lock_acquire(&store->lock);
    bool found = run_set_find(&store->free, size, alignment) != NULL;
    lock_release(&store->lock);
    return found;
}

/* Drops the lock. The run is in no list. */
static void put_away(struct store *store, struct run *run, bool goes_now)
{
    if (unlikely(run->absent)) {
        size_t absent = bytes_in_pages(run->absent);
        store->absent_in_used -= absent;
        store->absent_in_free += absent;
        residency_note_absent(run->start, run->absent);
        run->absent = 0;
    }
    STORE(run->kind, RUN_FREE);
    if (unlikely(goes_now))
        store_release_run(store, run, 0);
    else
        run_set_insert(&store->free, run);
    store_unlock(store);
    if (unlikely(LOAD(tuning.disclaim_on_free)) && os_can_announce())
        store_release(store, SIZE_MAX);
}

static bool is_past_mmap_threshold(const struct run *run)
{
    return run->kind == RUN_LARGE && run->large.usable >= tuning_mmap_threshold();
}

bool store_give(struct run *run, enum run_kind kind)
{
    struct store *store = LOAD(run->store);
    if (unlikely(!store))
        return false;
    bool may_release = os_can_announce();
    lock_acquire(&store->lock);
    if (unlikely(LOAD(run->kind) != kind || LOAD(run->store) != store)) {
        lock_release(&store->lock);
        return false;
    }
    store_delist(store, run);
    if (likely(!run->own_mapping)) {
        put_away(store, run, may_release && is_past_mmap_threshold(run));
        return true;
    }
    STORE(run->kind, RUN_FREE);
    lock_release(&store->lock);
    store_unmap(store, run);
    return true;
}

void store_abandon(struct run *run)
{
    struct store *store = run->store;
    lock_acquire(&store->lock);
    store_delist(store, run);
    STORE(run->store, NULL);
    store->absent_in_used -= bytes_in_pages(run->absent);
    process_refund(run->size - bytes_in_pages(run->absent));
    lock_release(&store->lock);
}

static void shorten(struct store *store, struct run *run, size_t size)
{
    bool goes_now = os_can_announce() && is_past_mmap_threshold(run);
    lock_acquire(&store->lock);
    store_delist(store, run);
    struct run *rest = size < run->size ? run_set_split(&store->free, run, size) : NULL;
    store_enlist_resized(store, run);
    if (rest)
        put_away(store, rest, goes_now);
    else
        lock_release(&store->lock);
}

/* Remapping needs no room for two copies, but the pages leave when the block is freed. So copying
 * is better where there are free pages to copy to, or such blocks come and go. */
static bool should_remap(struct store *store, const struct run *run, size_t size)
{
    return run->size >= SMALLEST_REMAP && !store_has_room(store, size, os_page_size()) &&
           !(store_may_grow_by(store, size) && allowance_would_keep(size));
}

bool store_resize(struct run *run, size_t size, bool may_move)
{
    struct store *store = run->store;
    if (run->own_mapping && size != run->size)
        return (may_move || size < run->size) && store_remap(store, run, size);
    if (size <= run->size) {
        shorten(store, run, size);
        return true;
    }
    return store_extend(store, run, size) ||
           (may_move && should_remap(store, run, size) && store_remap(store, run, size));
}

struct run *store_any_used_run(struct store *store)
{
    lock_acquire(&store->lock);
    struct run *run = LIST_FIRST_ITEM(&store->used, struct run, link);
    lock_release(&store->lock);
    return run;
}
