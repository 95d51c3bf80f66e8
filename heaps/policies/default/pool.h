/* A pool: the slabs that one thread allocates from in one heap, and its cache of their blocks.
 *
 * Owning a slab keeps two threads' blocks off one cache line and lets the owner cache what it
 * frees. It gives no other right: all of a slab's state is under the pool's lock, so any thread can
 * return blocks to it, release it or take it over, whatever the owner is doing. */
#ifndef HEAPS_POLICIES_DEFAULT_POOL_H
#define HEAPS_POLICIES_DEFAULT_POOL_H

#include "heaps/owners/thread.h"
#include "heaps/policies/default/bins.h"

#define POOL_REPORTING_STEP (128 * KIB)
#define HOLES_REPORTING_STEP (2 * MIB) /* they matter only in bulk */
/* Up to so much room is put down to live blocks, and would stay if the cache were emptied. */
#define ROOM_PER_LIVE_BYTE 4
#define MOST_PINNED_ROOM (4 * MIB)

/* Large blocks that the pool's thread has freed; run_cache.h has the protocol. */
struct run_cache {
    /* The owner writes these, with no lock. */
    uint64_t present; /* a bit for each slot that holds a run */
    size_t count;
    size_t bytes;
    size_t usable_change;    /* ever, in the sizes of blocks; the store's total lacks it */
    struct run_slots *slots; /* from the first use on */

    /* These are written under the pool's lock. */
    uint64_t closed_at; /* as in the pool */
    uint64_t taken;     /* of the present runs, by other threads */
    bool may_be_torn;   /* an owner has vanished, perhaps in mid-call */
    size_t taken_bytes;
    /* Since it was last emptied. This is what the account shows, so that it seldom changes. */
    size_t most_bytes;
};

struct pool {
    struct link heap_link;   /* under the heap's lock */
    struct link thread_link; /* under the thread's lock */
    struct heap *heap;
    struct thread *thread; /* NULL for a shared pool, which caches nothing */
    struct pool *next_stale;
    unsigned last_class_seen;
    bool still_seen; /* while its heap is destroyed: by a thread that has that heap chosen */
    /* The heap, exactly while the pool is in its list, and written under its lock. A stale pointer
     * to a pool is checked by this. */
    struct heap *listed_in;

    struct cache cache CACHE_ALIGNED;
    struct run_cache large CACHE_ALIGNED;

    /* Waiters keep reading the lock's cache line, so it has nothing that changes with each block.
     */
    struct lock lock CACHE_ALIGNED;
    struct class_set classes; /* that have a shelf */
    size_t block_bytes;       /* in all its slabs */
    size_t absent_bytes;
    size_t bin_bytes;   /* that the bins would hold if they were full */
    bool in_service;    /* the owner has used the cache since it was last emptied */
    uint64_t closed_at; /* the fence count when the bins were closed; 0 while they are open */

    size_t room_bytes CACHE_ALIGNED;    /* those of `block_bytes` that are free in the bitmaps */
    struct class_set classes_with_room; /* other threads peek at it */
    size_t regained_bytes;              /* ever purged and then used again */
    size_t slab_count;
    struct list graded[SLAB_GRADES];    /* every slab is in one, oldest first */
    size_t graded_bytes[SLAB_GRADES];   /* resident; not kept for the settled ones */
    size_t given_up_bytes[SLAB_GRADES]; /* ever left that grade by being purged */
    struct list purging;
    struct account account;
};

ALWAYS_INLINE struct pool *pool_if_any(const struct heap *heap, const struct thread *thread)
{
    size_t number = (unsigned)heap->number;
    return likely(number < thread->pool_slots) ? LOAD_OPERAND(thread->pool_by_heap[number]) : NULL;
}

static inline bool pool_is_own(const struct pool *pool)
{
    return pool->thread == thread_self();
}

/* The rest need the pool's lock. */

static inline size_t pool_cache_bytes(const struct pool *pool)
{
    size_t live = excess(pool->block_bytes - pool->room_bytes, pool->bin_bytes);
    size_t pinned = excess(pool->room_bytes, pool->absent_bytes + ROOM_PER_LIVE_BYTE * live);
    return pool->in_service ? pool->bin_bytes + min_size(pinned, MOST_PINNED_ROOM) : 0;
}

static inline size_t pool_hole_bytes(const struct pool *pool)
{
    return excess(pool->room_bytes, pool->absent_bytes);
}

/* Like bare slabs, cached runs are counted as used and hold next to nothing. */
static inline size_t pool_bare_bytes(const struct pool *pool)
{
    return pool->graded_bytes[SLAB_BARE] + pool->large.most_bytes;
}

/* Brings the pool's account up to date. */
void pool_report(struct pool *);

/* Drops the lock, after a report if the totals have moved enough to matter. */
static inline void pool_unlock(struct pool *pool)
{
    const struct holdings *reported = &pool->account.reported;
    if (unlikely(has_drifted(pool->graded_bytes[SLAB_THIN], reported->spare[SPARE_THIN_SLABS],
                             2 * POOL_REPORTING_STEP) ||
                 has_drifted(pool_bare_bytes(pool), reported->spare[SPARE_BARE_SLABS],
                             2 * POOL_REPORTING_STEP) ||
                 has_drifted(pool_hole_bytes(pool), reported->holes, HOLES_REPORTING_STEP) ||
                 has_drifted(pool->absent_bytes, reported->absent, 2 * POOL_REPORTING_STEP) ||
                 has_drifted(pool_cache_bytes(pool), reported->spare[SPARE_CACHES],
                             POOL_REPORTING_STEP)))
        pool_report(pool);
    lock_release(&pool->lock);
}

/* NULL if there is no memory for it. */
struct shelf *pool_shelf(struct pool *, unsigned size_class);
void pool_add_slab(struct pool *, struct slab *);
void pool_remove_slab(struct pool *, struct slab *);
/* For a slab that had no room. */
void pool_shelve(struct pool *, struct slab *);
void pool_unshelve(struct pool *, struct slab *);
/* What a slab adds to the bytes of its grade. */
size_t pool_graded_size(const struct slab *);
void pool_grade_slab(struct pool *, struct slab *, enum slab_grade);

/* Takes up to `wanted` marked blocks, storing them downwards from `end`. */
size_t pool_take(struct pool *, struct shelf *, void **end, size_t wanted);

#endif
