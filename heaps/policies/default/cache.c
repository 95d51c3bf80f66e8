#include "heaps/policies/default/cache.h"

#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/policies/default/closing.h"
#include "heaps/policies/default/returns.h"

/* A bin starts small. It doubles when blocks go back to their slabs and are wanted again by turns,
 * or while it is small beside its class, up to these. */
#define FIRST_LIMIT 4
#define BLOCKS_PER_SLOT 8
#define STRAY_BATCH 64
#define MOST_BYTES (64 * KIB)
/* However large they are: a bin of fewer would take the lock every few calls. */
#define BLOCKS_FOR_TURNS 16
/* A thread's share of the budget for caches is enough for so many full bins. */
#define BUSY_CLASSES 32
/* This many overflows with no refill mean that the program is tearing down, and will not want the
 * blocks; kept, each could pin a slab. */
#define TEARDOWN_STREAK 8
#define TEARDOWN_LIMIT 256
/* With this much room in a class's slabs, its blocks are scattered; then the last few of them are
 * all that may stay in the bin. */
#define SCATTERED_ROOM (512 * KIB)
#define SCATTERED_BLOCKS_PER_SLOT 32

static void lock_own_pool(struct pool *pool)
{
    lock_acquire(&pool->lock);
    pool->in_service = true;
    if (unlikely(pool->closed_at))
        cache_reopen(pool);
}

static void resize_bin(struct pool *pool, unsigned size_class, size_t limit)
{
    struct bin *bin = &pool->cache.bins[size_class];
    size_t old_limit = bin->shelf->stack_limit;
    bin_rebuild(bin, limit);
    pool->bin_bytes += (bin->shelf->stack_limit - old_limit) * size_of_class(size_class);
}

static size_t teardown_limit(const struct shelf *shelf, unsigned size_class)
{
    size_t limit = min_size(shelf->stack_limit, TEARDOWN_LIMIT);
    if ((shelf->capacity - shelf->used) * size_of_class(size_class) < SCATTERED_ROOM)
        return limit;
    size_t share = max_size(shelf->used / SCATTERED_BLOCKS_PER_SLOT, FIRST_LIMIT);
    return min_size(limit, (size_t)1 << floor_log2(share));
}

static size_t grown_limit(const struct shelf *shelf, unsigned size_class, bool has_turned)
{
    size_t block_size = size_of_class(size_class);
    size_t limit = shelf->stack_limit;
    if (limit < FIRST_LIMIT / 2)
        return block_size > 4 * KIB ? FIRST_LIMIT / 2 : FIRST_LIMIT;
    bool wanted = has_turned || limit < max_size(INLINE_STACK_SLOTS, shelf->used / BLOCKS_PER_SLOT);
    size_t most_bytes = max_size(MOST_BYTES, has_turned ? BLOCKS_FOR_TURNS * block_size : 0);
    bool allowed =
        limit < FIRST_LIMIT ||
        (limit < MOST_STACK_SLOTS &&
         2 * limit * block_size <= min_size(most_bytes, ledger_cache_share() / BUSY_CLASSES));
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
        pool_unlock(pool);
        pools_accept(blocks, count, NULL, emptied);
        lock_own_pool(pool);
    }
}

void cache_thin_idle_bin(struct pool *pool)
{
    struct list emptied = {NULL};
    lock_own_pool(pool);
    unsigned next = class_set_next(&pool->classes, pool->last_class_seen);
    pool->last_class_seen = next ? next : class_set_next(&pool->classes, 0);
    struct bin *bin = &pool->cache.bins[pool->last_class_seen];
    if (bin->top == bin->shelf->top_when_last_seen)
        evict(pool, bin, (bin_count(bin) + 1) / 2, &emptied);
    bin->shelf->top_when_last_seen = bin->top;
    pool_unlock(pool);
    pools_release_slabs(&emptied);
}

/* With the pool locked. */
static void refill(struct pool *pool, struct bin *bin, unsigned size_class)
{
    struct shelf *shelf = bin->shelf;
    resize_bin(pool, size_class,
               grown_limit(shelf, size_class, shelf->used < shelf->used_after_refill));
    shelf->overflow_streak = 0;
    void **end = shelf->stack + shelf->stack_limit / 2;
    size_t count = pool_take(pool, shelf, end, shelf->stack_limit / 2U);
    bin_place(bin, end - count, count);
    shelf->used_after_refill = shelf->used;
}

void *cache_allocate(struct pool *pool, unsigned size_class)
{
    struct bin *bin = &pool->cache.bins[size_class];
    void *block;
    if (bin_pop(bin, &block))
        return block;
    block = NULL;
    lock_own_pool(pool);
    struct shelf *shelf = pool_shelf(pool, size_class);
    if (shelf && shelf->slabs_with_room.first && bin_count(bin) == 0)
        refill(pool, bin, size_class);
    if (bin_count(bin) > 0 && !bin_pop(bin, &block)) {
        STORE_RELEASE(bin->top, bin->top - sizeof(void *)); /* the block is given up for lost */
        fault_note(FAULT_FREED_BLOCK_WRITTEN, block);
        block = NULL;
    }
    pool_unlock(pool);
    return block;
}

static NOINLINE void make_room_and_push(struct pool *pool, unsigned size_class, void *block)
{
    struct list emptied = {NULL};
    struct bin *bin = &pool->cache.bins[size_class];
    lock_own_pool(pool);
    struct shelf *shelf = bin->shelf;
    size_t limit, count = bin_count(bin);
    if (shelf->overflow_streak == TEARDOWN_STREAK) {
        limit = teardown_limit(shelf, size_class);
    } else {
        limit = grown_limit(shelf, size_class, shelf->overflow_streak++ == 0);
        count -= min_size(count, limit / 2);
    }
    evict(pool, bin, count, &emptied);
    resize_bin(pool, size_class, limit);
    bool cached = bin_push(bin, block);
    pool_unlock(pool);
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

void cache_start_over(struct pool *pool)
{
    FOR_EACH_CLASS (size_class, &pool->classes) {
        struct bin *bin = &pool->cache.bins[size_class];
        bin->shelf->overflow_streak = 0;
        resize_bin(pool, size_class, min_size(bin->shelf->stack_limit, INLINE_STACK_SLOTS) / 2);
    }
}
