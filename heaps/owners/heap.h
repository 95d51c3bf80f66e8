/* A heap: its own pages, policy and counts. A heap's record is never freed. */
#ifndef HEAPS_OWNERS_HEAP_H
#define HEAPS_OWNERS_HEAP_H

#include "heaps/owners/counts.h"
#include "heaps/pages/store.h"

struct shelves;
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

    /* Until then it is at a limit, and caches take none of its blocks: so its counts of free pages
     * tell what can be had. */
    uint64_t full_until;

    struct list caches;   /* the default policy's; under the registry lock */
    unsigned early_calls; /* that were served without a cache */
    bool in_outboxes;     /* some thread's outbox may have its blocks */

    struct lock lock; /* guards the policies' state below */
    struct shelves *shelves;
    struct legacy_heap *legacy;
    struct guard_heap *guard;

    struct store store CACHE_ALIGNED;
};

static inline bool heap_is_full(const struct heap *heap)
{
    uint64_t until = LOAD(heap->full_until);
    return unlikely(until) && os_milliseconds() < until;
}

static inline struct heap *heap_of_run(const struct run *run)
{
    return CONTAINER_OF(LOAD(run->store), struct heap, store);
}

#endif
