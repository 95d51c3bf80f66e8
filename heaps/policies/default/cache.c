#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/policies/default/pool.h"

/* A bin starts small. It doubles when blocks go back to their slabs and are wanted again by turns,
 * or while it is small beside its class, up to these. */
#define FIRST_LIMIT 4
#define BLOCKS_PER_SLOT 8
#define MOST_SLOTS 2048
#define STRAY_BATCH 64
#define MOST_BYTES (64 * KIB)
/* This many overflows with no refill mean that the program is tearing down, and will not want the
 * blocks; kept, each could pin a slab. */
#define TEARDOWN_STREAK 8
#define TEARDOWN_LIMIT 256

static struct meta_kind stack_records[] = {
    {.size = 32 * sizeof(void *)},         {.size = 64 * sizeof(void *)},
    {.size = 128 * sizeof(void *)},        {.size = 256 * sizeof(void *)},
    {.size = 512 * sizeof(void *)},        {.size = 1024 * sizeof(void *)},
    {.size = MOST_SLOTS * sizeof(void *)},
};

static struct meta_kind *stacks_of(size_t slots)
{
    return &stack_records[ceil_log2(slots) - 5];
}

void cache_drop_stack(struct shelf *shelf)
{
    if (shelf->stack != shelf->inline_stack)
        meta_free(stacks_of(shelf->stack_slots), shelf->stack);
}

static void place_blocks(struct bin *bin, void **floor, size_t count)
{
    STORE(bin->floor, (uintptr_t)floor);
    STORE_RELEASE(bin->top, (uintptr_t)(floor + count));
    bin->end = (uintptr_t)(bin->shelf->stack + bin->shelf->stack_limit);
}

/* With the pool locked. Moves the blocks to the bottom of a stack of `limit` slots, or of the
 * present one if there is no memory. */
static void rebuild_bin(struct bin *bin, size_t limit)
{
    struct shelf *shelf = bin->shelf;
    size_t count = bin_count(bin);
    void **stack = limit > shelf->stack_slots ? meta_allocate(stacks_of(limit)) : NULL;
    if (count > 0)
        memmove(stack ? stack : shelf->stack, (void *)bin->floor, count * sizeof(void *));
    if (stack) {
        cache_drop_stack(shelf);
        shelf->stack = stack;
        shelf->stack_slots = (uint16_t)(stacks_of(limit)->size / sizeof(void *));
    }
    shelf->stack_limit = (uint16_t)min_size(limit, shelf->stack_slots);
    place_blocks(bin, shelf->stack, count);
}

static size_t grown_limit(const struct shelf *shelf, unsigned size_class, bool has_turned)
{
    size_t block_size = size_of_class(size_class);
    size_t limit = shelf->stack_limit;
    if (limit < FIRST_LIMIT / 2)
        return block_size > 4 * KIB ? FIRST_LIMIT / 2 : FIRST_LIMIT;
    bool wanted = has_turned || limit < max_size(INLINE_STACK_SLOTS, shelf->used / BLOCKS_PER_SLOT);
    bool allowed =
        limit < FIRST_LIMIT || (limit < MOST_SLOTS && 2 * limit * block_size <= MOST_BYTES);
    return wanted && allowed ? 2 * limit : limit;
}

/* With the pool locked, which it still is on return: sends the `count` oldest blocks home. Those of
 * slabs that other pools have taken over need the lock dropped, so they are copied out first. */
static void evict(struct pool *pool, struct bin *bin, size_t count, struct list *emptied)
{
    void **oldest = (void **)bin->floor;
    size_t strays = pool_accept(pool, oldest, count, emptied);
    memmove(oldest + count - strays, oldest, strays * sizeof(void *));
    STORE(bin->floor, (uintptr_t)(oldest + count - strays));
    while ((count = min_size(min_size(strays, STRAY_BATCH), bin_count(bin))) > 0) {
        void *blocks[STRAY_BATCH];
        memcpy(blocks, (void *)bin->floor, count * sizeof(void *));
        STORE(bin->floor, bin->floor + count * sizeof(void *));
        strays -= count;
        lock_release(&pool->lock);
        pools_accept(blocks, count, NULL, emptied);
        lock_acquire(&pool->lock);
    }
}

void cache_thin_idle_bin(struct pool *pool)
{
    struct list emptied = {NULL};
    lock_acquire(&pool->lock);
    uint64_t later = pool->classes & (UINT64_MAX << pool->last_class_seen % SIZE_CLASSES);
    pool->last_class_seen = lowest_bit(later ? later : pool->classes) + 1;
    struct bin *bin = &pool->cache.bins[pool->last_class_seen];
    if (bin->top == bin->shelf->top_when_last_seen)
        evict(pool, bin, (bin_count(bin) + 1) / 2, &emptied);
    bin->shelf->top_when_last_seen = bin->top;
    lock_release(&pool->lock);
    pools_release_slabs(&emptied);
}

/* With the pool locked. */
static void refill(struct pool *pool, struct bin *bin, unsigned size_class)
{
    struct shelf *shelf = bin->shelf;
    rebuild_bin(bin, grown_limit(shelf, size_class, shelf->used < shelf->used_after_refill));
    shelf->overflow_streak = 0;
    void **end = shelf->stack + shelf->stack_limit / 2;
    size_t count = pool_take(pool, shelf, end, shelf->stack_limit / 2U);
    place_blocks(bin, end - count, count);
    shelf->used_after_refill = shelf->used;
}

void *cache_allocate(struct pool *pool, unsigned size_class)
{
    struct bin *bin = &pool->cache.bins[size_class];
    void *block;
    if (bin_pop(bin, &block))
        return block;
    block = NULL;
    lock_acquire(&pool->lock);
    struct shelf *shelf = pool_shelf(pool, size_class);
    if (shelf && shelf->slabs_with_room.first && bin_count(bin) == 0)
        refill(pool, bin, size_class);
    if (bin_count(bin) > 0 && !bin_pop(bin, &block)) {
        STORE_RELEASE(bin->top, bin->top - sizeof(void *)); /* the block is given up for lost */
        fault_note(FAULT_FREED_BLOCK_WRITTEN, block);
        block = NULL;
    }
    lock_release(&pool->lock);
    return block;
}

static NOINLINE void make_room_and_push(struct pool *pool, unsigned size_class, void *block)
{
    struct list emptied = {NULL};
    struct bin *bin = &pool->cache.bins[size_class];
    lock_acquire(&pool->lock);
    struct shelf *shelf = bin->shelf;
    size_t limit, count = bin_count(bin);
    if (shelf->overflow_streak == TEARDOWN_STREAK) {
        limit = min_size(shelf->stack_limit, TEARDOWN_LIMIT);
    } else {
        limit = grown_limit(shelf, size_class, shelf->overflow_streak++ == 0);
        count -= min_size(count, limit / 2);
    }
    evict(pool, bin, count, &emptied);
    rebuild_bin(bin, limit);
    bool cached = bin_push(bin, block);
    lock_release(&pool->lock);
    if (!cached) {
        *(block_word *)block = FREE_MARK;
        pools_accept(&block, 1, NULL, &emptied);
    }
    pools_release_slabs(&emptied);
}

void cache_free(struct pool *pool, unsigned size_class, void *block)
{
    if (!bin_push(&pool->cache.bins[size_class], block))
        make_room_and_push(pool, size_class, block);
}

void cache_route(struct cache *cache, size_t alignment)
{
    if (cache->alignment == alignment)
        return;
    STORE(cache->alignment, alignment);
    size_t route = 0;
    for (size_t size = 0; size <= SMALL_ROUTE_LIMIT; size++) {
        if (alignment && (size == 0 || size % MIN_ALIGNMENT == 1))
            route = aligned_size_class(size, alignment) * ROUTE_SCALE;
        STORE(cache->small_routes[size], route <= UINT8_MAX ? (uint8_t)route : 0);
    }
    for (size_t step = 0; step < sizeof cache->medium_routes; step++) {
        route = alignment ? aligned_size_class(step * MEDIUM_ROUTE_STEP, alignment) : 0;
        STORE(cache->medium_routes[step], (uint8_t)route);
    }
}

void cache_empty(struct pool *pool, bool owner_may_run, struct list *emptied)
{
    struct bin *bins = pool->cache.bins + 1;
    uintptr_t floors[SIZE_CLASSES];
    uint64_t closed = 0;
    for (uint64_t classes = pool->classes; classes; classes &= classes - 1) {
        unsigned index = lowest_bit(classes);
        if (bin_count(&bins[index]) > 0) {
            floors[index] = bins[index].floor;
            STORE(bins[index].floor, BIN_CLOSED);
            closed |= (uint64_t)1 << index;
        }
    }
    bool safe = !closed || !owner_may_run || os_fence_all_threads();
    for (; closed; closed &= closed - 1) {
        unsigned index = lowest_bit(closed);
        uintptr_t floor = floors[index];
        uintptr_t top = safe ? max_size(LOAD_ACQUIRE(bins[index].top), floor) : floor;
        pools_accept((void **)floor, (top - floor) / sizeof(void *), pool, emptied);
        STORE(bins[index].floor, top);
    }
}

void cache_start_over(struct pool *pool)
{
    for (uint64_t classes = pool->classes; classes; classes &= classes - 1) {
        struct bin *bin = &pool->cache.bins[lowest_bit(classes) + 1];
        bin->shelf->overflow_streak = 0;
        rebuild_bin(bin, min_size(bin->shelf->stack_limit, INLINE_STACK_SLOTS) / 2);
    }
}

void cache_mend(struct cache *cache)
{
    for (unsigned size_class = 0; size_class <= SIZE_CLASSES; size_class++) {
        struct bin *bin = &cache->bins[size_class];
        if (bin->top + sizeof(void *) == bin->floor)
            bin->top = bin->floor;
    }
}

bool cache_holds(const struct cache *cache, unsigned size_class, const void *block)
{
    const struct bin *bin = &cache->bins[size_class];
    void **slots = (void **)bin->floor;
    for (size_t count = bin->shelf ? bin_count(bin) : 0; count > 0; count--) {
        if (LOAD(slots[count - 1]) == block)
            return true;
    }
    return false;
}
