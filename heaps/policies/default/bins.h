/* A thread's cache for one heap: a stack of free blocks for each size class, and the tables that
 * lead from a size to its stack. Policy, alignment and first use all act through those tables.
 *
 * Only the owner moves `top`, with no lock and no fence. Another thread can still take the blocks
 * of an owner who sleeps, or runs. A pop lowers `top` and then reads `floor`; the taker, holding
 * the pool's lock, raises `floor`, makes every thread pass a fence, and then reads `top`. So either
 * the taker sees the pop and leaves that block, or the pop sees the floor and fails. */
#ifndef HEAPS_POLICIES_DEFAULT_BINS_H
#define HEAPS_POLICIES_DEFAULT_BINS_H

#include "heaps/base/settings.h"
#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab.h"

#define INLINE_STACK_SLOTS 16
#define MOST_STACK_SLOTS 2048

/* A pool's slabs of one class. */
struct shelf {
    struct list slabs_with_room; /* in the order that they got it, which lets room gather */
    struct slab *kept_empty;     /* one of them, or NULL */
    size_t capacity;             /* blocks in all its slabs */
    size_t used;                 /* of those, blocks that are live, cached or in an outbox */

    /* The bin's array and history, which only the owner uses. */
    void **stack;
    uint16_t stack_slots;
    uint16_t stack_limit;     /* slots in use for now */
    uint16_t overflow_streak; /* since the last refill */
    size_t used_after_refill;
    uintptr_t top_when_last_seen;
    uintptr_t closed_floor; /* while the bin is closed; under the pool's lock */
    void *inline_stack[INLINE_STACK_SLOTS];
};

/* Addresses of slots in the stack's array. The blocks are in [floor, top). */
struct bin {
    uintptr_t top;
    uintptr_t floor; /* written under the pool's lock */
    uintptr_t end;
    struct shelf *shelf; /* NULL until the class is first used; set under the pool's lock */
};

#define BIN_CLOSED UINTPTR_MAX
#define ROUTE_SCALE (sizeof(struct bin) / sizeof(uintptr_t))

struct cache {
    struct bin bins[1 + SIZE_CLASSES]; /* bins[0] is always empty */
    size_t alignment;                  /* that the routes give; 0 while they all lead to bins[0] */
    uint16_t alignment_mask;           /* its negative, for the shared table of larger sizes */
    uint16_t created_heap;             /* as in a slab's face */
    uint8_t small_routes[SMALL_ROUTE_LIMIT + 1]; /* class * ROUTE_SCALE */
};

/* False if the bin is empty, or its top block has lost its mark. */
ALWAYS_INLINE bool bin_pop(struct bin *bin, void **block)
{
    uintptr_t top = LOAD_OPERAND(bin->top);
    STEP_RELEASE(bin->top, top, -(long)sizeof(void *));
    COMPILER_FENCE();
    if (likely(top > LOAD_OPERAND(bin->floor))) {
        block_word *word = ((void **)top)[-1];
        IN_RESULT_REGISTER(word);
        *block = word;
        if (likely((*word ^= FREE_MARK) == 0))
            return true;
        COMPILER_FENCE(); /* or the old value is kept in a register, at a cost to the fast path */
        *word ^= FREE_MARK;
    }
    STORE_RELEASE(bin->top, top);
    return false;
}

/* False if the bin is full. */
ALWAYS_INLINE bool bin_push(struct bin *bin, void *block)
{
    uintptr_t top = LOAD_OPERAND(bin->top);
    if (unlikely(top == bin->end))
        return false;
    *(block_word *)block = FREE_MARK;
    STORE(*(void **)top, block);
    STEP_RELEASE(bin->top, top, (long)sizeof(void *));
    return true;
}

/* With the pool locked. */
static inline uintptr_t bin_floor(const struct bin *bin)
{
    uintptr_t floor = LOAD(bin->floor);
    return unlikely(floor == BIN_CLOSED) ? bin->shelf->closed_floor : floor;
}

/* Likewise. Exact unless the owner is in mid-call. */
static inline size_t bin_count(const struct bin *bin)
{
    uintptr_t top = LOAD_ACQUIRE(bin->top), floor = bin_floor(bin);
    return top > floor ? (top - floor) / sizeof(void *) : 0;
}

ALWAYS_INLINE struct bin *small_bin(struct cache *cache, size_t size)
{
    return (struct bin *)((uintptr_t *)cache->bins + LOAD(cache->small_routes[size]));
}

ALWAYS_INLINE struct bin *medium_bin(struct cache *cache, size_t size)
{
    uint16_t last = (uint16_t)((size - 1) | (uint16_t)~LOAD(cache->alignment_mask));
    return &cache->bins[classes_by_grain[last / CLASS_GRAIN]];
}

/* The rest need the pool's lock. */

static inline void bin_place(struct bin *bin, void **floor, size_t count)
{
    STORE(bin->floor, (uintptr_t)floor);
    STORE_RELEASE(bin->top, (uintptr_t)(floor + count));
    bin->end = (uintptr_t)(bin->shelf->stack + bin->shelf->stack_limit);
}

/* Gives a bin its shelf. False if there is no memory. */
bool bin_open(struct bin *);
void bin_discard(struct bin *);
/* For the owner: moves the blocks to the bottom of a stack of `limit` slots, or of the present one
 * if there is no memory. */
void bin_rebuild(struct bin *, size_t limit);

/* Sets the routes for an alignment, or closes them for 0. */
void cache_route(struct cache *, size_t alignment);
/* For a cache whose owner vanished in mid-call. */
void cache_mend(struct cache *);
bool cache_holds(const struct cache *, unsigned size_class, const void *block);

#endif
