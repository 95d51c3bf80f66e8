/* A heap: its own pages, policy and counts. A heap's record is never freed. */
#ifndef HEAPS_OWNERS_HEAP_H
#define HEAPS_OWNERS_HEAP_H

#include "heaps/owners/counts.h"
#include "heaps/pages/store.h"

struct shelves;
struct legacy_heap;
struct guard_heap;

/* A heap at its limit reclaims its free memory before it refuses a request. That is too slow for a
 * program that evicts an entry after every refusal. So a heap that has reclaimed RECLAIMS_WHEN_FULL
 * times in a period, to little effect, counts as full for the rest of it. A full heap reclaims
 * again only when its blocks have fallen by 1 / FULL_DIVISOR. Its caches may hold that same
 * fraction. */
#define RECLAIMS_WHEN_FULL 16
#define FULL_DIVISOR 16

/* Threads write this without a lock. A lost update only moves the next reclaiming. */
struct fullness {
    uint64_t period_end;
    unsigned reclaims;
    size_t least_refused; /* since it last reclaimed; 0 if none */
    size_t taken_bytes;   /* the most that it has had since in live and cached blocks */
    size_t cache_room;    /* that caches have been given since */
};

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

    struct fullness fullness;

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
    return unlikely(LOAD(heap->fullness.reclaims) >= RECLAIMS_WHEN_FULL) &&
           os_milliseconds() < LOAD(heap->fullness.period_end);
}

static inline void heap_forget_fullness(struct heap *heap)
{
    STORE(heap->fullness.reclaims, 0);
    STORE(heap->fullness.least_refused, 0);
}

static inline struct heap *heap_of_run(const struct run *run)
{
    return CONTAINER_OF(LOAD(run->store), struct heap, store);
}

#endif
