#include "heaps/policies/default/run_cache.h"

#include <string.h>

#include "heaps/base/meta.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/closing.h"

#define SLOTS 64
#define NO_SLOT SLOTS
/* The runs count against the ceiling, not the caches' budget; its share is only a scale. */
#define SHARES 2
#define MOST_BYTES (8 * MIB)
/* A run may have room to spare: this part of the block's size for each run in the cache. Blocks
 * that pile up keep the cache empty, and so fit tightly; those that come and go can afford more. */
#define SLACK_DIVISOR 32
#define BUCKETS 64
#define BUCKET_BITS_PER_DOUBLING 4

/* Other threads read only `runs`. */
struct run_slots {
    uint64_t filled_buckets;
    uint32_t clock;
    uint8_t newest[BUCKETS]; /* in each bucket; the likeliest to be in the processor's cache */
    uint8_t older[SLOTS];
    uint32_t rooms[SLOTS]; /* from the block to the run's end */
    uint32_t put_at[SLOTS];
    struct run *runs[SLOTS];
};

static struct meta_kind slot_records = {.size = sizeof(struct run_slots)};

ALWAYS_INLINE unsigned bucket_of(size_t room)
{
    room = max_size(room, SLAB_UNIT);
    unsigned shift = floor_log2(room);
    size_t bucket = ((shift - SLAB_UNIT_SHIFT - 1) << BUCKET_BITS_PER_DOUBLING) +
                    (unsigned)(room >> (shift - BUCKET_BITS_PER_DOUBLING));
    return (unsigned)min_size(bucket, BUCKETS - 1);
}

/* With the pool locked, and either the owner still or the cache closed and fenced. */
static void give_back_runs(struct run_cache *cache)
{
    for (uint64_t left = LOAD_ACQUIRE(cache->present) & ~cache->taken; left; left &= left - 1) {
        struct run *run = cache->slots->runs[lowest_bit(left)];
        cache->taken |= left & -left;
        cache->taken_bytes += run->size;
        store_give(run, RUN_LARGE);
    }
}

/* With the pool locked, and the owner still. */
static void start_over(struct run_cache *cache)
{
    give_back_runs(cache);
    if (cache->slots) {
        cache->slots->filled_buckets = 0;
        memset(cache->slots->newest, NO_SLOT, sizeof cache->slots->newest);
    }
    STORE(cache->present, 0);
    STORE(cache->bytes, 0);
    STORE(cache->closed_at, 0);
    cache->count = cache->taken = cache->taken_bytes = 0;
}

static NOINLINE void start_over_unlocked(struct pool *pool)
{
    lock_acquire(&pool->lock);
    start_over(&pool->large);
    lock_release(&pool->lock);
}

/* Takes out the run in the slot that `link` names. NULL, with the cache now empty, if it was
 * closed. */
ALWAYS_INLINE struct run *withdraw(struct pool *pool, unsigned bucket, uint8_t *link)
{
    struct run_cache *cache = &pool->large;
    struct run_slots *slots = cache->slots;
    unsigned slot = *link;
    uint64_t present = cache->present;
    STORE_RELEASE(cache->present, present & ~((uint64_t)1 << slot));
    COMPILER_FENCE();
    if (unlikely(LOAD(cache->closed_at))) {
        STORE_RELEASE(cache->present, present);
        start_over_unlocked(pool);
        return NULL;
    }
    *link = slots->older[slot];
    slots->filled_buckets ^= (uint64_t)(slots->newest[bucket] == NO_SLOT) << bucket;
    cache->count--;
    STORE(cache->bytes, cache->bytes - slots->runs[slot]->size);
    return slots->runs[slot];
}

ALWAYS_INLINE struct run *take(struct pool *pool, size_t usable, size_t alignment)
{
    struct run_cache *cache = &pool->large;
    struct run_slots *slots = cache->slots;
    if (cache->count == 0)
        return NULL;
    /* Only the request's own bucket can hold runs that are too small. */
    unsigned bucket = bucket_of(usable);
    bool falls_short = slots->rooms[slots->newest[bucket] % SLOTS] < usable;
    uint64_t candidates = slots->filled_buckets >> bucket & ~(uint64_t)falls_short;
    if (!candidates)
        return NULL;
    bucket += lowest_bit(candidates);
    unsigned slot = slots->newest[bucket];
    size_t slack = min_size(usable / SLACK_DIVISOR * cache->count, usable / 2) + os_page_size();
    if (slots->rooms[slot] - usable > slack ||
        gap_to_alignment(large_block_of(slots->runs[slot]), alignment) != 0)
        return NULL;
    struct run *run = withdraw(pool, bucket, &slots->newest[bucket]);
    if (likely(run)) {
        STORE(run->large.usable, usable);
        run->large.recycled_bytes = run->size;
        STORE(cache->usable_change, cache->usable_change + usable);
    }
    return run;
}

struct run *run_cache_take(struct pool *pool, size_t usable, size_t alignment)
{
    return usable <= LARGEST_CACHED_RUN ? take(pool, usable, alignment) : NULL;
}

void *run_cache_allocate_quickly(struct cache *routes, size_t size)
{
    size_t alignment = LOAD(routes->alignment);
    struct run *run = likely(alignment) && size <= LARGEST_CACHED_RUN
                          ? take(CONTAINER_OF(routes, struct pool, cache),
                                 round_up(size, MIN_ALIGNMENT), alignment)
                          : NULL;
    return run ? large_block_of(run) : NULL;
}

static void evict_oldest(struct pool *pool)
{
    struct run_slots *slots = pool->large.slots;
    uint64_t oldest = 0; /* its age, then its slot */
    for (uint64_t left = pool->large.present; left; left &= left - 1) {
        unsigned slot = lowest_bit(left);
        oldest = max_size(oldest, (uint64_t)(slots->clock - slots->put_at[slot]) * SLOTS + slot);
    }
    unsigned bucket = bucket_of(slots->rooms[oldest % SLOTS]);
    uint8_t *link = &slots->newest[bucket];
    while (*link != oldest % SLOTS)
        link = &slots->older[*link];
    struct run *run = withdraw(pool, bucket, link);
    if (run)
        store_give(run, RUN_LARGE);
}

ALWAYS_INLINE bool is_full(const struct run_cache *cache, size_t size, size_t most)
{
    return cache->count == SLOTS || cache->bytes + size > most;
}

static bool make_room(struct pool *pool, size_t size)
{
    struct run_cache *cache = &pool->large;
    size_t most = min_size(SHARES * ledger_cache_share(), MOST_BYTES);
    if (size > most)
        return false;
    if (!cache->slots || LOAD(cache->closed_at)) {
        lock_acquire(&pool->lock);
        if (!cache->slots)
            cache->slots = meta_allocate(&slot_records);
        start_over(cache);
        lock_release(&pool->lock);
    }
    while (is_full(cache, size, most))
        evict_oldest(pool);
    return cache->slots != NULL;
}

ALWAYS_INLINE void put(struct run_cache *cache, struct run *run)
{
    size_t size = run->size;
    struct run_slots *slots = cache->slots;
    size_t room = size - run->large.skipped;
    unsigned slot = lowest_bit(~cache->present), bucket = bucket_of(room);
    slots->older[slot] = slots->newest[bucket];
    slots->newest[bucket] = (uint8_t)slot;
    slots->filled_buckets |= (uint64_t)1 << bucket;
    slots->rooms[slot] = (uint32_t)room;
    slots->put_at[slot] = slots->clock++;
    slots->runs[slot] = run;
    cache->count++;
    STORE(cache->bytes, cache->bytes + size);
    STORE(cache->usable_change, cache->usable_change - run->large.usable);
    STORE(run->large.usable, 0);
    STORE_RELEASE(cache->present, cache->present | (uint64_t)1 << slot);
}

bool run_cache_put(struct pool *pool, struct run *run)
{
    struct run_cache *cache = &pool->large;
    if (!make_room(pool, run->size))
        return false;
    put(cache, run);
    if (cache->bytes > LOAD(cache->most_bytes)) {
        lock_acquire(&pool->lock);
        STORE(cache->most_bytes, run_cache_bytes(cache));
        pool_unlock(pool);
    }
    return true;
}

bool run_cache_free_quickly(struct cache *routes, void *block)
{
    if (unlikely(!LOAD(routes->alignment)))
        return false;
    struct pool *pool = CONTAINER_OF(routes, struct pool, cache);
    struct run_cache *cache = &pool->large;
    struct run *run = page_map_get(block);
    if (!run || LOAD(run->kind) != RUN_LARGE || LOAD(run->store) != &pool->heap->store ||
        !large_usable_size(run, block) || run->large.may_be_advised || !run_cache_accepts(run) ||
        is_full(cache, run->size, LOAD(cache->most_bytes)))
        return false;
    put(cache, run);
    return true;
}

struct run *run_cache_take_from_store(struct pool *pool, struct run_request *request)
{
    if (pool->large.count > 0) {
        struct run *run = store_take_free_run(&pool->heap->store, request);
        if (run)
            return run;
        start_over_unlocked(pool);
    }
    return store_take(&pool->heap->store, request);
}

void run_cache_close(struct pool *pool)
{
    struct run_cache *cache = &pool->large;
    if (!cache->closed_at && run_cache_count(cache) > 0) {
        STORE(cache->closed_at, UINT64_MAX); /* before it has its number */
        STORE(cache->closed_at, closing_take_number());
    }
}

void run_cache_empty(struct pool *pool, bool owner_may_run)
{
    struct run_cache *cache = &pool->large;
    pool->given_up_bytes[SLAB_BARE] += cache->most_bytes;
    STORE(cache->most_bytes, 0);
    if (!owner_may_run) {
        start_over(cache);
    } else if (run_cache_count(cache) > 0) {
        run_cache_close(pool);
        if (cache->closed_at && closing_make_safe(cache->closed_at))
            give_back_runs(cache);
    }
}

void run_cache_abandon(struct pool *pool)
{
    struct run_cache *cache = &pool->large;
    if (cache->slots) {
        cache->may_be_torn = true;
        STORE(cache->closed_at, closing_take_number());
    }
}

void run_cache_discard(struct pool *pool)
{
    if (pool->large.slots)
        meta_free(&slot_records, pool->large.slots);
    pool->large = (struct run_cache){.slots = NULL};
}

struct heap_damage run_cache_verify(const struct pool *pool)
{
    const struct run_cache *cache = &pool->large;
    size_t bytes = 0;
    for (uint64_t left = cache->present & ~cache->taken; left; left &= left - 1) {
        const struct run *run = cache->slots->runs[lowest_bit(left)];
        if (run->store != &pool->heap->store || run->kind != RUN_LARGE || run->large.usable != 0 ||
            cache->slots->rooms[lowest_bit(left)] != run->size - run->large.skipped)
            return (struct heap_damage){"a cached run does not belong there", run->start};
        bytes += run->size;
    }
    if (bytes != run_cache_bytes(cache) && !cache->may_be_torn)
        return (struct heap_damage){"cached runs do not add up to their total", pool};
    return (struct heap_damage){NULL, NULL};
}
