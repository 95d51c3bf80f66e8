#include "heaps/pages/release.h"

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/residency.h"

/* In one system call, which may hold up other threads' mmap. */
#define LARGEST_PIECE (8 * MIB)
/* Of a destroyed heap's pages, by the other heaps. The program has said that it is done. */
#define MOST_INHERITED (8 * MIB)

static account_shedder shed_runs;

static struct store ownerless CACHE_ALIGNED = {.account.shed = shed_runs};

void store_open(struct store *store)
{
    static unsigned opened;
    lock_join_freeze(&store->lock);
    store->free.shard = (ADD(opened, 1) - 1) % META_SHARDS;
    store->account.shed = shed_runs;
}

/* Takes at least `bytes` of the run if it has them, from its end. The cut is between huge pages,
 * and with `spares_ends`, the run's partial ones stay if there is a whole one. */
static struct run *cut_piece(struct store *store, struct run *run, size_t bytes, bool spares_ends)
{
    uintptr_t start = (uintptr_t)run->start, end = start + run->size;
    uintptr_t first_whole = round_up(start, HUGE_PAGE_SIZE), last_whole = end & -HUGE_PAGE_SIZE;
    if (spares_ends && first_whole < last_whole) {
        start = first_whole;
        end = last_whole;
    }
    bytes = min_size(bytes, LARGEST_PIECE);
    if (bytes < end - start)
        start = max_size(start, (end - bytes) & -HUGE_PAGE_SIZE);
    return run_set_cut(&store->free, run, start - (uintptr_t)run->start, end - start);
}

/* Drops the lock meanwhile. Returns the piece's size, or 0 if the system would not take it. */
static size_t release_piece(struct store *store, size_t bytes, bool largest_first)
{
    if (store->free.count == 0)
        store_give_up_ahead(store);
    /* Were small runs to go by size, the scraps that nothing fits would be all that stayed. */
    struct run *run = largest_first ? run_set_among_largest(&store->free) : NULL;
    if (!run || run->size < HUGE_PAGE_SIZE)
        run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
    if (!run || !(run = cut_piece(store, run, bytes, largest_first)))
        return 0;
    size_t size = run->size;
    /* Before the slow part: a request at the limit cannot find this run to reclaim it, and no
     * other thread should think it still has to go. */
    process_refund(size);
    store->given_up_bytes += size;
    store_unlock(store);
    size_t absent = residency_take_notes(run->start, size).bytes;
    bool returned = reserve_return(run);
    lock_acquire(&store->lock);
    if (!returned) {
        process_recharge(size);
        run_set_insert(&store->free, run);
        return 0;
    }
    store_count_returned(store, size, absent);
    return size;
}

static size_t shed_runs(struct account *account, const struct page_step *step)
{
    struct store *store = CONTAINER_OF(account, struct store, account);
    lock_acquire(&store->lock);
    size_t bytes = step->rule == RULE_AGE ? min_size(step->bytes, HUGE_PAGE_SIZE) : step->bytes;
    if (store_free_bytes(store) + STORE_REPORTING_STEP < account->reported.spare[SPARE_RUNS] &&
        account->reported.swing > 0) {
        /* The step was decided on the top of a range. */
        store_report(store);
        lock_release(&store->lock);
        return 0;
    }
    size_t released = release_piece(store, bytes, step->rule == RULE_CEILING);
    /* If the system refuses, asking again at once would be no use. */
    bool refused = released == 0 && store->free.count > 0;
    store_report(store);
    lock_release(&store->lock);
    return refused ? SIZE_MAX : released;
}

size_t store_release(struct store *store, size_t bytes)
{
    size_t released = 0;
    lock_acquire(&store->lock);
    /* Bounded by what is there now, however fast other threads free. */
    bytes = min_size(bytes, store_free_bytes(store));
    for (size_t size; released < bytes && (size = release_piece(store, bytes - released, false));)
        released += size;
    if (store->account.reported.spare[SPARE_RUNS] > 0)
        store_report(store);
    store_unlock(store);
    return released;
}

struct store *ownerless_store(void)
{
    return &ownerless;
}

void ownerless_adopt(struct run *run)
{
    lock_acquire(&ownerless.lock);
    run_set_insert(&ownerless.free, run);
    store_unlock(&ownerless);
    if (unlikely(LOAD(tuning.disclaim_on_free)))
        store_release(&ownerless, SIZE_MAX);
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

void store_start_over(struct store *store, size_t kept)
{
    lock_acquire(&store->lock);
    store_give_up_ahead(store);
    size_t most = max_size(MOST_INHERITED, LOAD(tuning.retained));
    while (store->free.bytes > most && release_piece(store, store->free.bytes - most, true))
        continue;
    while (store->free.bytes > kept) {
        struct run *run = LIST_FIRST_ITEM(&store->free.by_age, struct run, age);
        run_set_remove(&store->free, run);
        store_unlock(store);
        ownerless_adopt(run);
        lock_acquire(&store->lock);
    }
    if (!account_is_empty(&store->account))
        store_report(store);
    STORE(store->limit, 0);
    store->arriving_bytes = store->peak_used_bytes = store->usable_bytes = 0;
    STORE(store->returned_bytes, 0);
    lock_release(&store->lock);
}
