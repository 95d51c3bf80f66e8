#include "heaps/policies/default/closing.h"

#include "heaps/policies/default/returns.h"

/* Closings and fences take numbers from one counter, so that a fence with a higher number began
 * after the closing could be seen. */
static uint64_t last_number, last_finished_fence;

uint64_t closing_take_number(void)
{
    return __atomic_add_fetch(&last_number, 1, __ATOMIC_SEQ_CST);
}

void caches_fence(void)
{
    uint64_t number = closing_take_number(), last = LOAD(last_finished_fence);
    if (!os_fence_all_threads())
        return;
    while (last < number && !__atomic_compare_exchange_n(&last_finished_fence, &last, number, true,
                                                         __ATOMIC_RELEASE, __ATOMIC_RELAXED)) {
    }
}

static bool awaits_fence(uint64_t closed_at)
{
    return closed_at > LOAD_ACQUIRE(last_finished_fence);
}

bool closing_make_safe(uint64_t closed_at)
{
    if (awaits_fence(closed_at))
        caches_fence();
    return !awaits_fence(closed_at);
}

bool cache_awaits_fence(const struct pool *pool)
{
    return awaits_fence(LOAD(pool->closed_at));
}

void cache_close(struct pool *pool)
{
    if (pool->closed_at)
        return;
    FOR_EACH_CLASS (size_class, &pool->classes) {
        struct bin *bin = &pool->cache.bins[size_class];
        bin->shelf->closed_floor = bin->floor;
        STORE(bin->floor, BIN_CLOSED);
    }
    STORE(pool->closed_at, closing_take_number());
}

void cache_reopen(struct pool *pool)
{
    FOR_EACH_CLASS (size_class, &pool->classes) {
        struct bin *bin = &pool->cache.bins[size_class];
        STORE(bin->floor, bin_floor(bin));
    }
    STORE(pool->closed_at, 0);
}

static bool has_blocks(const struct pool *pool)
{
    FOR_EACH_CLASS (size_class, &pool->classes) {
        if (bin_count(&pool->cache.bins[size_class]) > 0)
            return true;
    }
    return false;
}

static bool make_safe_to_empty(struct pool *pool)
{
    if (!has_blocks(pool))
        return false;
    cache_close(pool);
    return closing_make_safe(pool->closed_at);
}

void cache_empty(struct pool *pool, bool owner_may_run, struct list *emptied)
{
    if (!owner_may_run || make_safe_to_empty(pool)) {
        FOR_EACH_CLASS (size_class, &pool->classes) {
            struct bin *bin = &pool->cache.bins[size_class];
            uintptr_t floor = bin_floor(bin);
            size_t count = bin_count(bin);
            pools_accept((void **)floor, count, pool, emptied);
            STORE(bin->floor, floor + count * sizeof(void *));
        }
    }
    cache_reopen(pool);
}
