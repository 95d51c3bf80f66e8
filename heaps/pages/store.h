/* A store has one heap's pages: the runs in use, and the free runs that it has not given back.
 *
 * A page is absent if its slab has not needed it yet, or has given it back. The heap holds all the
 * other pages of these runs, and those are what a limit counts.
 *
 * A store's memory is never reused for anything else, so it is safe to lock a store whose heap has
 * been destroyed. No thread holds the locks of two stores. This header is the store's bookkeeping;
 * policies use the functions in runs.h. */
#ifndef HEAPS_PAGES_STORE_H
#define HEAPS_PAGES_STORE_H

#include "heaps/os/lock.h"
#include "heaps/os/page_probe.h"
#include "heaps/pages/allowance.h"
#include "heaps/pages/residency.h"
#include "heaps/pages/run_set.h"

struct store {
    struct lock lock;
    struct list used;
    size_t used_count, used_bytes;
    size_t large_blocks, large_bytes;   /* RUN_LARGE, whether live or in a thread's cache */
    size_t mapped_blocks, mapped_bytes; /* those of the blocks that have their own mapping */
    size_t absent_in_used, absent_in_free;
    size_t peak_used_bytes;
    size_t returned_bytes;
    size_t never_used_bytes; /* roughly, free bytes never handed out; not counted as returned */
    size_t limit;            /* on the bytes held; 0 for none */
    size_t arriving_bytes;   /* held, but in no list while the lock is dropped */
    size_t unreported_bytes; /* newly held; the allowance hears of them once the account is right */
    /* The rest of the newest huge page. It is free, but kept for blocks that will fill it. */
    struct run *ahead;
    struct account account;
    struct run_set free;
    size_t usable_bytes CACHE_ALIGNED; /* in the large blocks; it changes without the lock */
};

struct run_request {
    size_t size;        /* a multiple of the page size */
    size_t lesser_size; /* if not 0, a size to accept if no free run has `size` */
    size_t alignment;   /* at least the page size */
    enum run_kind kind; /* RUN_LARGE or RUN_RAW */
    size_t usable;      /* of a RUN_LARGE's block */
    /* For a slab, the bytes that its first block needs. Its pages may then be absent, as the run
     * will say. Every other run is held whole. */
    size_t first_bytes;
    bool will_fill;   /* every page is going to be touched */
    bool wants_fresh; /* a mapping of its own, whatever is free */
};

/* Unless a comment says otherwise, the caller holds the store's lock. */

static inline size_t store_ahead_bytes(const struct store *store)
{
    return store->ahead ? store->ahead->size : 0;
}

static inline size_t store_free_bytes(const struct store *store)
{
    return store->free.bytes - store->absent_in_free + store_ahead_bytes(store);
}

static inline size_t store_held_bytes(const struct store *store)
{
    return store->used_bytes - store->absent_in_used + store_free_bytes(store) +
           store->arriving_bytes;
}

void store_enlist(struct store *, struct run *, enum run_kind);
void store_enlist_as_asked(struct store *, struct run *, const struct run_request *);
/* For a RUN_LARGE that has been resized. Its block gets all the room. */
void store_enlist_resized(struct store *, struct run *);
void store_delist(struct store *, struct run *);

/* For a range that is leaving the free runs. Its absent pages stay noted unless `erases`. */
static inline struct absence store_take_absence(struct store *store, const struct run *run,
                                                bool erases)
{
    if (likely(store->absent_in_free == 0))
        return (struct absence){0, 0};
    struct absence absence = residency_read_notes(run->start, run->size, erases);
    store->absent_in_free -= absence.bytes;
    return absence;
}

/* Both test the heap's limit and the process's. store_charge also claims the room, for pages that
 * are about to arrive. */
bool store_fits_limits(const struct store *, size_t more_bytes);
bool store_charge(struct store *, size_t bytes);

/* The account includes the runs' records, so that even wholly absent runs are released. */
static inline void store_unlock(struct store *store)
{
    account_set(&store->account, store_free_bytes(store) + store->free.count * sizeof(struct run));
    if (unlikely(store->unreported_bytes)) {
        allowance_note_taken(store->unreported_bytes, true);
        store->unreported_bytes = 0;
    }
    lock_release(&store->lock);
}

/* These are called without the lock. */

/* For a large block that has room for it, and no mapping of its own. */
static inline void store_set_usable(struct run *run, size_t size)
{
    size_t usable = round_up(size, MIN_ALIGNMENT);
    if (usable != run->large.usable) {
        ADD(run->store->usable_bytes, usable - run->large.usable);
        STORE(run->large.usable, usable);
    }
}

/* Absent pages of a slab are about to be touched. False if a limit forbids it. */
bool store_hold_pages(struct store *, size_t bytes, bool were_purged);
/* Before pages of a slab are purged, and again for those that the system would not take. */
void store_note_purge(struct store *, size_t bytes, bool has_failed);
/* Before pages that are held, but that the program never had, become a free run. */
void store_note_never_used(struct store *, size_t bytes);
void store_count_returned(struct store *, size_t bytes);
size_t store_returned_everywhere(void);
/* Takes the lock for a few runs at a time, and asks the kernel about them without it. */
size_t store_resident_bytes(struct store *, const struct page_probe *);

/* With every lock held. */
struct heap_damage store_verify(const struct store *);

#endif
