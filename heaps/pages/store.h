/* One heap's pages: the runs that it uses, and free runs that have not been given back.
 *
 * A free run that is given back to the system leaves the store for the reserve. A store's memory is
 * never reused for anything else, so it is safe to lock one whose heap has been destroyed. No
 * thread holds two stores' locks. runs.h has what policies ask of a store; this is its bookkeeping.
 */
#ifndef HEAPS_PAGES_STORE_H
#define HEAPS_PAGES_STORE_H

#include "heaps/os/census.h"
#include "heaps/os/lock.h"
#include "heaps/pages/ledger.h"
#include "heaps/pages/request.h"
#include "heaps/pages/run_set.h"

#define STORE_REPORTING_STEP (256 * KIB)

struct store {
    struct lock lock;
    struct list used;
    size_t used_count, used_bytes;
    size_t large_blocks, large_bytes; /* RUN_LARGE */
    size_t usable_bytes;              /* in their blocks, but for the changes in threads' caches */
    size_t mapped_blocks, mapped_bytes; /* those of the blocks that have their own mapping */
    size_t peak_used_bytes;
    size_t returned_bytes;
    size_t given_up_bytes; /* as in `struct holdings` */
    size_t limit;          /* on the bytes held; 0 for none */
    size_t arriving_bytes; /* held, but in no list while the lock is dropped */
    /* The rest of the newest huge page. It is free, but kept for blocks that will fill it. */
    struct run *ahead;
    struct account account;
    unsigned turns; /* between rising and falling free bytes, in the account's period */
    bool was_rising;
    struct run_set free;
};

/* Unless a comment says otherwise, the caller holds the store's lock. */

static inline size_t store_free_bytes(const struct store *store)
{
    return store->free.bytes + (store->ahead ? store->ahead->size : 0);
}

static inline size_t store_held_bytes(const struct store *store)
{
    return store->used_bytes + store_free_bytes(store) + store->arriving_bytes;
}

void store_enlist(struct store *, struct run *, enum run_kind);
void store_enlist_as_asked(struct store *, struct run *, const struct run_request *);
/* For a RUN_LARGE that has been resized. Its block gets all the room. */
void store_enlist_resized(struct store *, struct run *);
void store_delist(struct store *, struct run *);
/* Makes `ahead` a free run like any other. */
void store_give_up_ahead(struct store *);

/* Brings the store's account up to date. */
void store_report(struct store *);

/* As store_report; but free bytes that keep rising and falling are reported as a range, within
 * which they can then move untold. */
void store_report_movement(struct store *);

/* Drops the lock, after a report if the totals have moved enough to matter. */
static inline void store_unlock(struct store *store)
{
    const struct holdings *reported = &store->account.reported;
    size_t free_bytes = store_free_bytes(store), most = reported->spare[SPARE_RUNS];
    size_t nearest = min_size(max_size(free_bytes, most - account_swing(&store->account)), most);
    if (unlikely(has_drifted(free_bytes, nearest, STORE_REPORTING_STEP) ||
                 has_drifted(store->used_bytes + store->arriving_bytes,
                             reported->used + most - nearest, STORE_REPORTING_STEP)))
        store_report_movement(store);
    lock_release(&store->lock);
}

/* These two need no lock. Of a range that has gone back to the system, `absent` bytes were not
 * resident. */
void store_count_returned(struct store *, size_t bytes, size_t absent);
size_t store_released_everywhere(void);

/* Takes the lock, for a few runs at a time, and asks the kernel about them without it. */
size_t store_resident_bytes(struct store *, const struct os_census *);

/* With every lock held. */
struct heap_damage store_verify(const struct store *);

#endif
