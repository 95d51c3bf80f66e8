#include "heaps/policies/default/run_cache.h"

#include <string.h>

#include "heaps/base/meta.h"
#include "heaps/pages/runs.h"

#define MOST_BYTES (4 * MIB)
/* A run may have room to spare: this part of the block's size for each run in the cache. Blocks
 * that pile up keep the cache empty, and so fit tightly; those that come and go can afford more. */
#define SLACK_DIVISOR 32

static struct meta_kind slot_records = {.size = sizeof(struct run_slots)};

static struct run *remove_at(struct run_cache *cache, size_t index)
{
    struct run *run = cache->slots->runs[index];
    size_t later = cache->count - index - 1;
    memmove(&cache->slots->runs[index], &cache->slots->runs[index + 1],
            later * sizeof(struct run *));
    memmove(&cache->slots->rooms[index], &cache->slots->rooms[index + 1],
            later * sizeof *cache->slots->rooms);
    STORE(cache->count, cache->count - 1);
    cache->bytes -= run->size;
    return run;
}

struct run *run_cache_take(struct pool *pool, size_t usable, size_t alignment)
{
    struct run_cache *cache = &pool->large;
    if (LOAD(cache->count) == 0 || usable > LARGEST_CACHED_RUN)
        return NULL;
    struct run *run = NULL;
    lock_acquire(&pool->lock);
    size_t slack = min_size(usable / SLACK_DIVISOR * cache->count, usable / 2) + os_page_size();
    /* The newest is the likeliest to be in the processor's cache. */
    for (size_t index = cache->count; index-- > 0;) {
        if (cache->slots->rooms[index] - usable <= slack &&
            gap_to_alignment(large_block_of(cache->slots->runs[index]), alignment) == 0) {
            run = remove_at(cache, index);
            STORE(run->large.usable, usable);
            cache->usable_change += usable;
            break;
        }
    }
    lock_release(&pool->lock);
    return run;
}

bool run_cache_put(struct pool *pool, struct run *run)
{
    struct run_cache *cache = &pool->large;
    size_t most = min_size(ledger_cache_share(), MOST_BYTES);
    if (run->size > most)
        return false;
    lock_acquire(&pool->lock);
    if (unlikely(!cache->slots) && !(cache->slots = meta_allocate(&slot_records))) {
        lock_release(&pool->lock);
        return false;
    }
    while (cache->count == CACHED_RUNS || cache->bytes + run->size > most)
        store_give(remove_at(cache, 0), RUN_LARGE);
    cache->usable_change -= run->large.usable;
    STORE(run->large.usable, 0);
    cache->slots->runs[cache->count] = run;
    cache->slots->rooms[cache->count] = (uint32_t)(run->size - run->large.skipped);
    STORE(cache->count, cache->count + 1);
    cache->bytes += run->size;
    if (likely(cache->bytes <= cache->most_bytes)) {
        lock_release(&pool->lock);
        return true;
    }
    cache->most_bytes = cache->bytes;
    pool_unlock(pool);
    return true;
}

static void give_back_all(struct pool *pool)
{
    struct run_cache *cache = &pool->large;
    while (cache->count > 0)
        store_give(remove_at(cache, cache->count - 1), RUN_LARGE);
}

void run_cache_discard(struct pool *pool)
{
    if (pool->large.slots)
        meta_free(&slot_records, pool->large.slots);
    pool->large = (struct run_cache){.slots = NULL};
}

void run_cache_empty(struct pool *pool)
{
    struct run_cache *cache = &pool->large;
    give_back_all(pool);
    if (cache->usable_change != 0)
        store_count_usable(&pool->heap->store, cache->usable_change);
    pool->given_up_bytes[SLAB_BARE] += cache->most_bytes;
    cache->most_bytes = cache->usable_change = 0;
}

struct run *run_cache_take_from_store(struct pool *pool, struct run_request *request)
{
    if (LOAD(pool->large.count) > 0) {
        struct run *run = store_take_free_run(&pool->heap->store, request);
        if (run)
            return run;
        lock_acquire(&pool->lock);
        give_back_all(pool);
        lock_release(&pool->lock);
    }
    return store_take(&pool->heap->store, request);
}
