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
 * start. But whole huge pages go first: they go fastest, and the rest may yet join its neighbours.
 */
static struct run *cut_piece(struct store *store, struct run *run, size_t bytes)
{
    uintptr_t start = (uintptr_t)run->start, end = start + run->size;
    uintptr_t first_whole = round_up(start, HUGE_PAGE_SIZE), last_whole = end & -HUGE_PAGE_SIZE;
    size_t unit = slab_alignment();
    if (first_whole < last_whole &&
        (residency_may_be_huge((char *)last_whole - 1) || residency_may_be_huge((char *)end - 1))) {
        unit = HUGE_PAGE_SIZE;
        start = bytes < run->size ? first_whole : start;
        end = bytes < run->size ? last_whole : end;
    }
    bytes = min_size(bytes, LARGEST_PIECE);
    if (bytes < end - start)
        start = max_size(start, (end - bytes) & -unit);
    return run_set_cut(&store->free, run, start - (uintptr_t)run->start, end - start);
}

bool store_release_run(struct store *store, struct run *run, size_t absent)
{
    size_t size = run->size, held = size - absent;
    size_t never_used = min_size(store->never_used_bytes, held);
    store->never_used_bytes -= never_used;
    /* Before the slow part: a request at the limit cannot find this run to reclaim it, and no
     * other thread should think it still has to go. */
    process_refund(held);
    store_unlock(store);
    bool is_gone = reserve_return(run);
    lock_acquire(&store->lock);
    if (is_gone) {
        store_count_returned(store, held - never_used);
    } else {
        process_recharge(size);
        run_set_insert(&store->free, run);
    }
    return is_gone;
}

void store_give_up_ahead(struct store *store)
{
    if (!store->ahead)
        return;
    store->never_used_bytes += store->ahead->size;
    run_set_insert(&store->free, store->ahead);
    store->ahead = NULL;
}

size_t store_release(struct store *store, size_t bytes)
{
    size_t released = 0;
    lock_acquire(&store->lock);
    store->never_used_bytes = min_size(store->never_used_bytes, store_free_bytes(store));
    /* Bounded by what is there now, however fast other threads free. */
    for (size_t left = store->free.bytes + store_ahead_bytes(store);
         left > 0 && released < bytes;) {
        if (store->free.count == 0)
            store_give_up_ahead(store);
        struct run *run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
        if (!run || !(run = cut_piece(store, run, bytes - released)))
            break;
        size_t size = run->size, absent = store_take_absence(store, run, true).bytes;
        if (!store_release_run(store, run, absent))
            break;
        released += max_size(size - absent, sizeof *run);
        left = excess(left, size);
    }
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
    store_give_up_ahead(store);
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
