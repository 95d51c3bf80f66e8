#include "heaps/pages/release.h"

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/reserve.h"

/* In one system call, which may hold up other threads' mmap. */
#define LARGEST_PIECE (4 * HUGE_PAGE_SIZE)

static account_releaser release_for_account;

static struct store ownerless CACHE_ALIGNED = {
    .account = {.kind = FREE_IN_RUNS, .release = release_for_account}};

void store_open(struct store *store)
{
    static unsigned opened;
    lock_join_freeze(&store->lock);
    store->free.shard = (ADD(opened, 1) - 1) % META_SHARDS;
    store->account = (struct account){.kind = FREE_IN_RUNS, .release = release_for_account};
}

/* Takes at least `bytes` of the run if it has them, from its end, since runs are reused from their
 * start. Whole huge pages go first: they go fastest, and the rest may yet join its neighbours. */
static struct run *cut_piece(struct store *store, struct run *run, size_t bytes)
{
    uintptr_t start = (uintptr_t)run->start, end = start + run->size;
    uintptr_t first_whole = round_up(start, HUGE_PAGE_SIZE), last_whole = end & -HUGE_PAGE_SIZE;
    if (bytes < run->size && first_whole < last_whole) {
        start = first_whole;
        end = last_whole;
    }
    bytes = min_size(bytes, LARGEST_PIECE);
    if (bytes < end - start)
        start = max_size(start, (end - bytes) & -HUGE_PAGE_SIZE);
    return run_set_cut(&store->free, run, start - (uintptr_t)run->start, end - start);
}

/* For a run that has left the store's lists, of which `held` bytes were held. Drops the lock
 * meanwhile. False if the system would not take it: then it is a free run. */
static bool release_run(struct store *store, struct run *run, size_t held)
{
    size_t size = run->size;
    /* Before the slow part: a request at the limit cannot find this run to reclaim it, and no
     * other thread should think it still has to go. */
    process_refund(held);
    store_unlock(store);
    bool is_gone = reserve_return(run);
    lock_acquire(&store->lock);
    if (!is_gone) {
        process_recharge(size);
        run_set_insert(&store->free, run);
    }
    return is_gone;
}

bool store_release_run(struct store *store, struct run *run, size_t absent)
{
    size_t held = run->size - absent;
    bool is_gone = release_run(store, run, held);
    if (is_gone)
        store_count_returned(store, held);
    return is_gone;
}

/* Returns the piece's size, or 0 if none went. */
static size_t release_piece(struct store *store, size_t bytes)
{
    struct run *run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
    if (!run && (run = store->ahead)) {
        /* The program never had these pages, so they do not count as returned. */
        store->ahead = NULL;
        size_t size = run->size;
        return release_run(store, run, size) ? size : 0;
    }
    if (!run || !(run = cut_piece(store, run, bytes)))
        return 0;
    size_t size = run->size;
    return store_release_run(store, run, store_take_absence(store, run, true).bytes) ? size : 0;
}

size_t store_release(struct store *store, size_t bytes)
{
    size_t released = 0;
    lock_acquire(&store->lock);
    /* Bounded by what is there now, however fast other threads free. */
    bytes = min_size(bytes, store->free.bytes + store_ahead_bytes(store));
    for (size_t size; released < bytes && (size = release_piece(store, bytes - released));)
        released += size;
    store_unlock(store);
    return released;
}

static size_t release_for_account(struct account *account, size_t bytes)
{
    return store_release(CONTAINER_OF(account, struct store, account), bytes);
}

struct store *ownerless_store(void)
{
    return &ownerless;
}

void ownerless_adopt(struct run *run, size_t absent)
{
    lock_acquire(&ownerless.lock);
    ownerless.absent_in_free += absent;
    run_set_insert(&ownerless.free, run);
    store_unlock(&ownerless);
    if (unlikely(LOAD(tuning.disclaim_on_free)))
        store_release(&ownerless, SIZE_MAX);
}

void store_set_limit(struct store *store, size_t limit)
{
    lock_acquire(&store->lock);
    STORE(store->limit, limit);
    bool over = limit && store_held_bytes(store) > limit;
    lock_release(&store->lock);
    if (over)
        store_release(store, SIZE_MAX);
}

void store_start_over(struct store *store, size_t kept)
{
    lock_acquire(&store->lock);
    if (store->ahead)
        run_set_insert(&store->free, store->ahead);
    store->ahead = NULL;
    while (store->free.bytes > kept) {
        struct run *run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
        run_set_remove(&store->free, run);
        size_t absent = store_take_absence(store, run, false).bytes;
        store_unlock(store);
        ownerless_adopt(run, absent);
        lock_acquire(&store->lock);
    }
    STORE(store->limit, 0);
    store->arriving_bytes = store->peak_used_bytes = 0;
    STORE(store->returned_bytes, 0);
    store_unlock(store);
}
