/* A thread's cache for one heap: a stack of free blocks for each size class, and the tables that
 * lead from a size to its stack. Policy, alignment and first use all act through those tables.
 *
 * Only the owner moves `top`, with no lock and no fence. Another thread can still take the blocks
 * of an owner who sleeps, or runs. A pop lowers `top` and then reads `floor`; the taker, holding
 * the pool's lock, raises `floor`, makes every thread pass a fence, and then reads `top`. So either
 * the taker sees the pop and leaves that block, or the pop sees the floor and fails. */
#ifndef HEAPS_POLICIES_DEFAULT_CACHE_H
#define HEAPS_POLICIES_DEFAULT_CACHE_H

#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab.h"

#define SMALL_ROUTE_LIMIT 1024
#define MEDIUM_ROUTE_STEP 128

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
    uint16_t created_heap;             /* as in a slab's face */
    uint8_t small_routes[SMALL_ROUTE_LIMIT + 1];                       /* class * ROUTE_SCALE */
    uint8_t medium_routes[LARGEST_CLASS_SIZE / MEDIUM_ROUTE_STEP + 1]; /* class */
};

/* False if the bin is empty, or its top block has lost its mark. */
ALWAYS_INLINE bool bin_pop(struct bin *bin, void **block)
{
    uintptr_t top = LOAD_OPERAND(bin->top);
    STORE_RELEASE(bin->top, top - sizeof(void *));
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
    STORE_RELEASE(bin->top, top + sizeof(void *));
    return true;
}

/* Exact unless the owner is in mid-call. */
static inline size_t bin_count(const struct bin *bin)
{
    uintptr_t top = LOAD_ACQUIRE(bin->top), floor = LOAD(bin->floor);
    return top > floor ? (top - floor) / sizeof(void *) : 0;
}

/* These three are for the pool's owner. */
void *cache_allocate(struct pool *, unsigned size_class); /* NULL if the pool needs a slab */
void cache_free(struct pool *, unsigned size_class, void *block);
/* Looks at the next bin in turn; if it has not moved since its last turn, half its blocks go. */
void cache_thin_idle_bin(struct pool *);

/* With the pool locked: sets the routes for an alignment, or closes them for 0. */
void cache_route(struct cache *, size_t alignment);

/* With the heap and the pool locked. Returns the blocks in every bin to their slabs, unless the
 * owner may be running and the kernel offers no fence. */
void cache_empty(struct pool *, bool owner_may_run, struct list *emptied);

/* With the pool locked, after emptying it for good: the next owner's bins start small. */
void cache_start_over(struct pool *);

/* For a cache whose owner vanished in mid-call. */
void cache_mend(struct cache *);

/* With the pool locked. */
bool cache_holds(const struct cache *, unsigned size_class, const void *block);

/* Frees the memory of a shelf's stack. */
void cache_drop_stack(struct shelf *);

#endif
