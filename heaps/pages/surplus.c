#include "heaps/pages/surplus.h"

#include "heaps/pages/budget.h"
#include "heaps/pages/store_internal.h"

#define REPORTS_PER_CLOCK_READ 16
/* A store keeps this much for itself, so that heaps at work do not pass pages to and fro. */
#define PRIVATE_BYTES (2 * MIB)
#define TRANSFER_SIZE (1 * MIB)
#define STORES_EXAMINED 32

/* Every store that has reported free bytes is listed. One that has none left stays until a search
 * comes across it. */
static struct lock listing_lock;
static struct list listed_stores;

static struct store ownerless CACHE_ALIGNED;

static void list_store(struct store *store)
{
    lock_acquire(&listing_lock);
    if (!store->listed)
        list_push_front(&listed_stores, &store->listing);
    __atomic_store_n(&store->listed, true, __ATOMIC_SEQ_CST);
    lock_release(&listing_lock);
}

void surplus_report_now(struct store *store)
{
    size_t free = store->free.bytes;
    budget_record((ptrdiff_t)(free - store->reported_free),
                  (ptrdiff_t)(store->used_bytes - store->reported_used));
    STORE(store->reported_used, store->used_bytes);
    /* Pairs with unlist_if_empty: at least one side sees the other's store. */
    __atomic_store_n(&store->reported_free, free, __ATOMIC_SEQ_CST);
    if (free > 0 && !__atomic_load_n(&store->listed, __ATOMIC_SEQ_CST))
        list_store(store);
    if (++store->reports % REPORTS_PER_CLOCK_READ == 0)
        budget_age(os_milliseconds());
}

static void unlist_if_empty(struct store *store)
{
    __atomic_store_n(&store->listed, false, __ATOMIC_SEQ_CST);
    if (__atomic_load_n(&store->reported_free, __ATOMIC_SEQ_CST) == 0)
        list_remove(&listed_stores, &store->listing);
    else
        STORE(store->listed, true);
}

static struct store *richest_store(const struct store *except, size_t more_than)
{
    struct store *richest = NULL, *first_kept = NULL;
    lock_acquire(&listing_lock);
    for (int examined = 0; listed_stores.first && examined < STORES_EXAMINED; examined++) {
        struct store *store = LIST_FIRST_ITEM(&listed_stores, struct store, listing);
        if (store == first_kept)
            break;
        list_rotate(&listed_stores);
        size_t free = LOAD(store->reported_free);
        if (free == 0)
            unlist_if_empty(store);
        else if (!first_kept)
            first_kept = store;
        if (store != except && free > more_than) {
            richest = store;
            more_than = free;
        }
    }
    lock_release(&listing_lock);
    return richest;
}

void surplus_shed(void)
{
    size_t excess = budget_excess();
    while (excess > 0) {
        struct store *store = richest_store(NULL, 0);
        size_t released = store ? store_release(store, excess) : 0;
        if (released == 0)
            return;
        budget_age(os_milliseconds());
        budget_note_release(released);
        excess -= min_size(excess, released);
    }
}

void surplus_review(void)
{
    budget_age(os_milliseconds());
    surplus_shed();
}

static struct run *take_from(struct store *donor, size_t size, size_t alignment, size_t most)
{
    lock_acquire(&donor->lock);
    struct run *run = run_set_find(&donor->free, size, alignment);
    if (run) {
        size_t gap = gap_to_alignment(run->start, alignment);
        run = run_set_cut(&donor->free, run, gap, min_size(run->size - gap, most));
        surplus_report(donor);
    }
    lock_release(&donor->lock);
    return run;
}

struct run *surplus_take(const struct store *taker, size_t size, size_t alignment)
{
    struct run *run = take_from(&ownerless, size, alignment, size);
    if (run || budget_free_bytes() < PRIVATE_BYTES + size)
        return run;
    struct store *donor = richest_store(taker, max_size(PRIVATE_BYTES, size - 1));
    /* A heap that has shown no appetite gets only what it asked for. */
    size_t most =
        max_size(size, min_size(TRANSFER_SIZE, LOAD(taker->reported_used) & -slab_alignment()));
    return donor ? take_from(donor, size, alignment, most) : NULL;
}

void surplus_donate(struct run *run)
{
    lock_acquire(&ownerless.lock);
    run_set_insert(&ownerless.free, run);
    store_unlock_and_shed(&ownerless);
}

struct store *surplus_ownerless_store(void)
{
    return &ownerless;
}

void surplus_set_frozen(bool frozen)
{
    lock_set_frozen(&ownerless.lock, frozen);
    lock_set_frozen(&listing_lock, frozen);
}
