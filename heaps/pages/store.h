/* One heap's pages: the runs that it uses, and free runs that are still resident.
 *
 * A free run that is given back to the system leaves the store for the reserve, so a store holds
 * exactly `used_bytes + free.bytes`. A store's memory is never reused for anything else, so it is
 * safe to lock one whose heap has been destroyed. No thread holds two stores' locks. */
#ifndef HEAPS_PAGES_STORE_H
#define HEAPS_PAGES_STORE_H

#include "heaps/os/lock.h"
#include "heaps/pages/density.h"
#include "heaps/pages/run_set.h"

struct store {
    struct lock lock;
    struct list used;
    size_t used_bytes;
    size_t large_blocks, large_bytes;   /* RUN_LARGE */
    size_t mapped_blocks, mapped_bytes; /* those of them with their own mapping */
    size_t peak_used_bytes;
    size_t returned_bytes;
    bool took_lately;
    size_t limit;          /* on the bytes held; 0 for none */
    size_t arriving_bytes; /* held, but in neither list while the lock is dropped */

    /* surplus.c's */
    size_t reported_free, reported_used;
    unsigned reports;
    bool listed;
    struct link listing;

    struct run_set free;
};

struct run_request {
    size_t size;        /* a multiple of the page size */
    size_t alignment;   /* at least the page size */
    enum run_kind kind; /* RUN_LARGE or RUN_RAW */
    enum density density;
    bool wants_zeros;
    /* Results */
    size_t dirty_bytes; /* the run is zero from this offset on */
    bool resident;      /* even the zero part is */
};

struct run *store_take(struct store *, struct run_request *);
/* Whether store_take could do without fresh pages. */
bool store_has_room(struct store *, size_t size, size_t alignment);

/* False, with nothing done, if the run is no longer of that kind: two frees have raced. */
bool store_give(struct run *, enum run_kind);

/* For a run whose pages are of no use to anyone: it leaves the store for good, and store_give then
 * does nothing. */
void store_abandon(struct run *);

/* Resizes a RUN_LARGE without copying it, or returns false. Its start changes only if `may_move`.
 */
bool store_resize(struct run *, size_t size, bool may_move);

/* Gives up to `bytes` of free runs back to the system, oldest first. Returns how many went. */
size_t store_release(struct store *, size_t bytes);

/* Releases every free run if none has been taken since the last call. */
void store_release_if_idle(struct store *);

/* Counts pages that a policy purged inside its own runs. */
void store_count_returned(struct store *, size_t bytes);
size_t store_returned_everywhere(void);

/* For a heap that is destroyed: any one used run, or NULL. */
struct run *store_any_used_run(struct store *);
/* Passes free runs on to other heaps until at most `kept` bytes are left, and resets the counts. */
void store_start_over(struct store *, size_t kept);
void store_set_limit(struct store *, size_t limit);

/* Of the runs that are not slabs. */
size_t store_absent_bytes(struct store *);

/* How many heaps may be busy if most of the process's limit is to be usable. */
size_t process_room_for_heaps(void);
/* The store's limit or else its share of the process's, once enough is held to matter; or 0. */
size_t store_limit_in_sight(struct store *, size_t busy_heaps);
/* Whether the store's own limit could be why a request of this size failed. */
bool store_is_near_limit(struct store *, size_t size);
bool process_is_near_limit(size_t size);

/* With every lock held. */
struct heap_damage store_verify(const struct store *);

#endif
