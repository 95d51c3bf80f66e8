/* A heap: its own pages, policy and counts. A heap's record is never freed. */
#ifndef HEAPS_OWNERS_HEAP_H
#define HEAPS_OWNERS_HEAP_H

#include "heaps/owners/counts.h"
#include "heaps/pages/store.h"

struct pool;
struct legacy_heap;
struct guard_heap;

struct heap {
    /* Written under the registry lock, read with LOAD. */
    int number;
    bool exists;
    bool created; /* by the program, as opposed to automatic */
    enum policy_id policy;
    size_t own_alignment; /* at least MIN_ALIGNMENT */
    size_t alignment;     /* that, or the settings' if it is larger */
    struct list idle_threads;
    char name[HEAP_NAME_SIZE]; /* read under the lock too */

    size_t choosers; /* threads that have chosen it */
    size_t failures;

    struct lock lock; /* guards the policies' state below */
    struct list pools;
    struct pool *shared_pool; /* for threads that have no record */
    struct pool *next_donor;  /* where the search for a spare slab goes on */
    bool in_outboxes;         /* a created heap's block has been through some thread's outbox */
    struct legacy_heap *legacy;
    struct guard_heap *guard;

    struct store store CACHE_ALIGNED;
};

static inline struct heap *heap_of_run(const struct run *run)
{
    return CONTAINER_OF(LOAD(run->store), struct heap, store);
}

#endif
