/* A thread's cache has one bin, a stack of free blocks, for each size class. Tables called routes
 * lead from a request's size to its bin. The routes also reflect the policy, the alignment and
 * whether the cache is ready, so the fast path tests none of those.
 *
 * The owner is the thread that the cache belongs to. Only the owner moves `top`, with no lock and
 * no fence. Another thread, the taker, can still take the blocks, even while the owner runs:
 *
 *   owner, in a pop:               lowers `top`, then reads `floor`
 *   taker, with the owner's lock:  raises `floor`, makes every thread pass a fence, reads `top`
 *
 * Either the taker sees the pop and leaves that block, or the pop sees the floor and fails. */
#ifndef HEAPS_POLICIES_DEFAULT_BIN_H
#define HEAPS_POLICIES_DEFAULT_BIN_H

#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab.h"

/* `top`, `floor` and `end` are addresses in the bin's array, and the blocks are in [floor, top). A
 * bin of a large class holds runs instead. Every field but `top` is written under the owner's lock.
 */
struct bin {
    uintptr_t top;
    uintptr_t floor;
    uintptr_t end; /* the array's start plus `capacity` slots */
    uint64_t key;  /* of the slabs whose blocks free may push here without looking further */
    uint16_t capacity;
    uint16_t slots;      /* in the array; 0 while there is none */
    uint16_t floor_slot; /* where `floor` is when the bin is not closed */
    uint16_t given_up;   /* blocks that it had no room for, and has not missed since */
};

#define BIN_CLOSED UINTPTR_MAX
#define ROUTE_SCALE (sizeof(struct bin) / sizeof(uintptr_t))

struct cache_counts {
    size_t blocks, bytes;   /* of slabs */
    size_t runs, run_bytes; /* large blocks, and their usable bytes */
};

struct cache {
    struct bin bins[1 + SIZE_CLASSES]; /* bins[0] is always empty */
    /* class * ROUTE_SCALE. It is cleared by words. */
    _Alignas(block_word) uint8_t small_routes[LARGEST_UNCOUNTED + 8];
    uint16_t alignment_mask; /* the negative of `alignment`, for the shared table of larger sizes */
    uint16_t created_heap;   /* as in a slab's face */
    size_t alignment;        /* that the routes give; 0 while they all lead to bins[0] */

    /* Statistics read only this cache line of a thread that sleeps. The owner sets `has_changed`
     * after each move of a `top`; the rest is under the registry lock. */
    bool has_changed CACHE_ALIGNED;
    struct heap *heap; /* of all its blocks; NULL if they can be of several */
    struct link heap_link;
    struct cache_counts counted;

    /* Under the owner's lock. */
    struct thread *thread; /* the owner; NULL once the cache's heap has been destroyed */
    struct link thread_link;
    unsigned last_shrunk; /* the class that last made room for another */
    unsigned runs_wanted; /* times that its heap had no run for a large block */
    struct account account;
};

/* A block smaller than a cache line is reused only by the threads of its own heap, so that two
 * processors do not come to write one line. */
static inline bool is_mixable(size_t block_size)
{
    return block_size >= CACHE_LINE;
}

/* Keys of different classes or heaps are far apart, so that the test in slab.h fails for the wrong
 * bin. Heaps whose blocks may be mixed share a key. */
static inline uint64_t bin_key(const struct heap *heap, unsigned size_class, bool mixes)
{
    size_t group =
        mixes && is_mixable(size_of_class(size_class)) ? MAX_HEAPS : (size_t)heap->number;
    return (group << 8 | size_class) * GOLDEN_RATIO;
}

static inline size_t cache_slot_for(const struct heap *heap, size_t block_size)
{
    return 2 * min_size((size_t)heap->number, NEAR_HEAPS) + is_mixable(block_size);
}

/* False if the bin is empty, or its top block has lost its mark. */
ALWAYS_INLINE bool bin_pop(struct cache *cache, struct bin *bin, void **item, bool is_marked)
{
    uintptr_t top = LOAD_OPERAND(bin->top);
    STEP_RELEASE(bin->top, top, -(long)sizeof(void *));
    COMPILER_FENCE();
    if (likely(top > LOAD_OPERAND(bin->floor))) {
        block_word *word = ((void **)top)[-1];
        IN_RESULT_REGISTER(word);
        *item = word;
        if (!is_marked || likely((*word ^= FREE_MARK) == 0)) {
            STORE_RELEASE(cache->has_changed, true);
            return true;
        }
        COMPILER_FENCE(); /* or the old value is kept in a register, at a cost to the fast path */
        *word ^= FREE_MARK;
    }
    STORE_RELEASE(bin->top, top);
    STORE_RELEASE(cache->has_changed, true);
    return false;
}

/* False if the bin is full. */
ALWAYS_INLINE bool bin_push(struct cache *cache, struct bin *bin, void *item, bool is_marked)
{
    uintptr_t top = LOAD_OPERAND(bin->top);
    if (unlikely(top >= LOAD_OPERAND(bin->end)))
        return false;
    if (is_marked)
        *(block_word *)item = FREE_MARK;
    else
        STORE(((struct run *)item)->large.is_cached, true);
    STORE(*(void **)top, item);
    STEP_RELEASE(bin->top, top, (long)sizeof(void *));
    STORE_RELEASE(cache->has_changed, true);
    return true;
}

/* A large block is not rounded up to its class, so one in the request's own bin may be too small.
 * The next few bins are tried too. Their blocks have up to a third more room than is needed. */
#define NEAR_CLASSES 3

ALWAYS_INLINE struct run *bins_pop_run(struct cache *cache, size_t size, size_t alignment)
{
    struct bin *bin = &cache->bins[large_class_of(size)];
    for (int left = NEAR_CLASSES; left >= 0 && bin <= cache->bins + SIZE_CLASSES; left--, bin++) {
        uintptr_t top = LOAD_OPERAND(bin->top);
        if (top <= LOAD_OPERAND(bin->floor))
            continue;
        struct run *run = LOAD(((struct run **)top)[-1]);
        void *item;
        if (large_room(run) >= size && gap_to_alignment(large_block_of(run), alignment) == 0 &&
            bin_pop(cache, bin, &item, false)) {
            STORE(run->large.is_cached, false);
            /* Lowering it too would write to the heap's total in every call. */
            if (size > run->large.usable)
                store_set_usable(run, size);
            run->dirty_bytes = run->size;
            return run;
        }
    }
    return NULL;
}

ALWAYS_INLINE struct bin *bin_on_route(struct cache *cache, size_t route)
{
    return (struct bin *)((uintptr_t *)cache->bins + route);
}

ALWAYS_INLINE struct bin *small_bin(struct cache *cache, size_t size)
{
    return bin_on_route(cache, LOAD(cache->small_routes[size]));
}

ALWAYS_INLINE struct bin *medium_bin(struct cache *cache, size_t size)
{
    uint16_t last = (uint16_t)((size - 1) | (uint16_t)~LOAD(cache->alignment_mask));
    return &cache->bins[classes_by_grain[last / CLASS_GRAIN]];
}

/* These three need the owner's lock. The count is exact unless the owner is in mid-call. */

static inline void **bin_array(const struct bin *bin)
{
    return (void **)bin->end - bin->capacity;
}

static inline void **bin_oldest(const struct bin *bin)
{
    return bin_array(bin) + bin->floor_slot;
}

static inline size_t bin_count(const struct bin *bin)
{
    return bin->slots ? excess(LOAD_ACQUIRE(bin->top), (uintptr_t)bin_oldest(bin)) / sizeof(void *)
                      : 0;
}

static inline void bin_add_counts(const struct bin *bin, unsigned size_class,
                                  struct cache_counts *counts)
{
    size_t count = bin_count(bin);
    if (size_class <= SLAB_CLASSES) {
        counts->blocks += count;
        counts->bytes += count * size_of_class(size_class);
        return;
    }
    counts->runs += count;
    for (void **items = bin_oldest(bin); count > 0; count--)
        counts->run_bytes += LOAD(((struct run *)LOAD(items[count - 1]))->large.usable);
}

#endif
