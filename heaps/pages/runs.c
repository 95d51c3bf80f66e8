#include "heaps/pages/runs.h"

#include "heaps/base/tuning.h"
#include "heaps/os/announced.h"
#include "heaps/pages/growth.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/mapping.h"
#include "heaps/pages/release.h"

/* Below this, copying is cheaper than the system calls and the page faults that follow mremap. */
#define SMALLEST_REMAP (1 * MIB)

/* As in glibc, a huge zeroed block is always fresh: much of it may never be touched. */
static bool prefers_fresh_pages(const struct run_request *request)
{
    return request->wants_zeros && request->size > 32 * MIB && !tuning_retains_everything();
}

struct run *store_take_free_run(struct store *store, struct run_request *request)
{
    if (unlikely(prefers_fresh_pages(request)) && request->kind == RUN_LARGE)
        return NULL;
    lock_acquire(&store->lock);
    struct run *run = store_reuse(store, request);
    store_unlock(store);
    return run;
}

struct run *store_take(struct store *store, struct run_request *request)
{
    if (unlikely(prefers_fresh_pages(request)) && request->kind == RUN_LARGE) {
        request->dirty_bytes = 0;
        return store_map(store, request);
    }
    struct run *run = store_take_free_run(store, request);
    return run ? run : store_grow(store, request);
}

bool store_has_room(struct store *store, size_t size, size_t alignment)
{
    lock_acquire(&store->lock);
    bool found = run_set_find(&store->free, size, alignment) != NULL;
    lock_release(&store->lock);
    return found;
}

static void unlock_after_free(struct store *store)
{
    store_unlock(store);
    if (unlikely(LOAD(tuning.disclaim_on_free)) && os_can_announce())
        store_release(store, SIZE_MAX);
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
    if (own_mapping)
        STORE(run->kind, RUN_FREE);
    else
        run_set_insert(&store->free, run);
    unlock_after_free(store);
    if (own_mapping)
        store_unmap(store, run);
    return true;
}

void store_abandon(struct run *run)
{
    struct store *store = run->store;
    lock_acquire(&store->lock);
    store_delist(store, run);
    STORE(run->store, NULL);
    process_refund(run->size);
    store_unlock(store);
}

static void shorten(struct store *store, struct run *run, size_t size)
{
    lock_acquire(&store->lock);
    store_delist(store, run);
    struct run *rest = size < run->size ? run_set_split(&store->free, run, size) : NULL;
    if (rest)
        run_set_insert(&store->free, rest);
    store_enlist_resized(store, run);
    unlock_after_free(store);
}

/* Remapping needs no room for two copies, but the pages leave when the block is freed. So copying
 * is better where there are free pages to copy to, or blocks of the size have been seen to come and
 * go. */
static bool should_remap(struct store *store, const struct run *run, size_t size)
{
    if (run->size < SMALLEST_REMAP)
        return false;
    bool pages_would_be_missed = size <= largest_needless_mapping() || tuning_retains_everything();
    lock_acquire(&store->lock);
    bool copy_fits = store_fits_limit(store, size) && process_fits_limit(size);
    bool has_room = run_set_find(&store->free, size, os_page_size()) != NULL;
    lock_release(&store->lock);
    return !has_room && !(copy_fits && pages_would_be_missed);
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
