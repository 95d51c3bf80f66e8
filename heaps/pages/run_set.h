/* A set of free runs, searchable by size. A run that is inserted merges with its neighbours in the
 * set. The caller does the locking. Both ends of a run are in the page map when it enters or leaves
 * the set. */
#ifndef HEAPS_PAGES_RUN_SET_H
#define HEAPS_PAGES_RUN_SET_H

#include "heaps/base/fault.h"
#include "heaps/pages/run.h"

#define RUN_BUCKETS 64

struct run_set {
    size_t bytes;
    size_t count;
    uint64_t filled_buckets;
    struct list by_age;         /* oldest first */
    struct list unused_records; /* so that splitting seldom takes another lock */
    size_t unused_count;
    unsigned shard; /* the shard from which the set and its owner allocate records */
    struct list buckets[RUN_BUCKETS];
};

/* A descriptor for a range, not yet in the page map; NULL if there is no memory for it. */
struct run *run_set_describe(struct run_set *, char *start, size_t size);
void run_set_forget(struct run_set *, struct run *);

/* Returns the run after merging. */
struct run *run_set_insert(struct run_set *, struct run *);
void run_set_remove(struct run_set *, struct run *);

/* Cuts a run that is in no set down to `size` and returns the rest, or NULL and changes nothing. */
struct run *run_set_split(struct run_set *, struct run *, size_t size);
/* Appends `next` to `run`; neither is in a set. */
void run_set_join(struct run_set *, struct run *, struct run *next);

/* A close fit, still in the set. The search is bounded, so it may miss an awkward one. */
struct run *run_set_find(const struct run_set *, size_t size, size_t alignment);
struct run *run_set_starting_at(const struct run_set *, const char *address);
struct run *run_set_largest(const struct run_set *);
/* In constant time: within a quarter of the largest. NULL if the set is empty. */
struct run *run_set_among_largest(const struct run_set *);

/* Takes `size` bytes at `offset` out of a run of the set. NULL if descriptors ran out. */
struct run *run_set_cut(struct run_set *, struct run *, size_t offset, size_t size);
struct run *run_set_take(struct run_set *, size_t size, size_t alignment);

struct heap_damage run_set_verify(const struct run_set *);

#endif
