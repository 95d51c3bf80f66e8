/* A pool: the slabs that one thread allocates from in one heap, and its cache of their blocks.
 *
 * Owning a slab keeps two threads' blocks off one cache line and lets the owner cache what it
 * frees. It gives no other right: all of a slab's state is under the pool's lock, so any thread can
 * return blocks to it, release it or take it over, whatever the owner is doing. */
#ifndef HEAPS_POLICIES_DEFAULT_POOL_H
#define HEAPS_POLICIES_DEFAULT_POOL_H

#include "heaps/owners/thread.h"
#include "heaps/policies/default/cache.h"

#define INLINE_STACK_SLOTS 16

/* A pool's slabs of one class. */
struct shelf {
    struct list slabs_with_room; /* in the order that they got it, which lets room gather */
    size_t capacity;             /* blocks in all its slabs */
    size_t used;                 /* of those, blocks that are live, cached or in an outbox */

    /* The bin's array and history, which only the owner uses. */
    void **stack;
    uint16_t stack_slots;
    uint16_t stack_limit;     /* slots in use for now */
    uint16_t overflow_streak; /* since the last refill */
    size_t used_after_refill;
    uintptr_t top_when_last_seen;
    void *inline_stack[INLINE_STACK_SLOTS];
};

struct pool {
    struct link heap_link;   /* under the heap's lock */
    struct link thread_link; /* under the thread's lock */
    struct heap *heap;
    struct thread *thread; /* NULL for a shared pool, which caches nothing */
    struct pool *next_stale;
    unsigned last_class_seen;
    bool still_seen;      /* while its heap is destroyed: by a thread that has that heap chosen */
    bool being_reclaimed; /* under the heap's lock */

    struct cache cache CACHE_ALIGNED;

    struct lock lock CACHE_ALIGNED;
    uint64_t classes;           /* that have a shelf */
    uint64_t classes_with_room; /* other threads peek at it */
    size_t absent_bytes;
    struct list sparse_slabs; /* nearly empty but still resident, oldest first */
    uint64_t state_when_seen, state_when_reclaimed; /* digests, to tell that it is idle */
};

ALWAYS_INLINE struct pool *pool_if_any(const struct heap *heap, const struct thread *thread)
{
    size_t number = (unsigned)heap->number;
    return likely(number < thread->pool_slots) ? LOAD_OPERAND(thread->pool_by_heap[number]) : NULL;
}

/* What the routes should give: 0 if the heap's blocks may not take the fast path. */
size_t pool_wanted_alignment(const struct pool *);

/* With no lock, for a pool that nothing refers to: drops its shelves, leaving their slabs. The
 * record stays usable as a cache with no blocks until pool_free. */
void pool_clear(struct pool *);
void pool_free(struct pool *);

/* The calling thread's pool in a heap, made on first use; the shared one if `thread` is NULL. */
struct pool *pool_for(struct heap *, struct thread *);

/* Unless a comment says otherwise, the rest need the pool's lock. */

struct shelf *pool_shelf(struct pool *, unsigned size_class);
void pool_add_slab(struct pool *, struct slab *);
void pool_remove_slab(struct pool *, struct slab *);

/* Takes up to `wanted` marked blocks, storing them downwards from `end`. */
size_t pool_take(struct pool *, struct shelf *, void **end, size_t wanted);

/* Returns marked blocks to their slabs, if this pool has those. Gives the number that are left,
 * which are now at the front. Slabs that become empty are put on `emptied`. */
size_t pool_accept(struct pool *, void **blocks, size_t count, struct list *emptied);

/* The same for the first block's pool, and for all the blocks' pools. The caller holds no pool's
 * lock, or else that of `held` and its heap. */
size_t pool_accept_first(void **blocks, size_t count, struct pool *held, struct list *emptied);
void pools_accept(void **blocks, size_t count, struct pool *held, struct list *emptied);

/* With no pool locked: hands emptied slabs back to their heaps. */
void pools_release_slabs(struct list *emptied);

/* Moves slabs that are empty to `emptied`; with `purge`, purges the others' free pages. */
void pool_reclaim(struct pool *, bool purge, struct list *emptied);

/* The slab of a block that is not free in its bitmap; NULL if the program broke that. */
struct slab *slab_of_block(const void *block);

#endif
