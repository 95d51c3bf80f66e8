#include "heaps/policies/default/upkeep.h"

#include "heaps/base/tuning.h"
#include "heaps/pages/page_map.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/pool.h"
#include "heaps/policies/default/slab_index.h"

/* Threads share this cache, and their failed pops scribble on bins[0].top; no top passes this
 * floor. */
static struct cache no_cache CACHE_ALIGNED = {.bins = {{.floor = BIN_CLOSED}}};
static struct outbox no_outbox SET_ASIDE;

#define NO_LOCALS                                                                \
    {                                                                            \
        .cache = &no_cache, .token = NO_RECORD_TOKEN, .outbox = &no_outbox,      \
        .small_end = SMALL_ROUTE_LIMIT + 1, .medium_end = LARGEST_CLASS_SIZE + 1 \
    }

THREAD_LOCAL struct fast_locals fast_locals = NO_LOCALS;

static uint64_t digest_state(const struct pool *pool)
{
    uint64_t digest = 0;
    for (uint64_t classes = pool->classes; classes; classes &= classes - 1) {
        const struct bin *bin = &pool->cache.bins[lowest_bit(classes) + 1];
        digest = (digest + bin_count(bin) + (bin->shelf->used << 16)) * 0x9e3779b97f4a7c15;
    }
    return digest;
}

/* The fast path leaves no trace of activity, so a busy pool can look idle by chance. Emptying it
 * then costs only a refill. */
static bool has_gone_idle(struct pool *pool)
{
    uint64_t state = digest_state(pool);
    bool unchanged = state == pool->state_when_seen;
    pool->state_when_seen = state;
    return unchanged && state != pool->state_when_reclaimed;
}

void default_reclaim(struct heap *heap, enum reclaim_depth depth)
{
    struct list emptied = {NULL};
    struct thread *self = thread_self();
    lock_acquire(&heap->lock);
    /* All caches first: one pool's may hold blocks of another's slabs. */
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        lock_acquire(&pool->lock);
        pool->being_reclaimed = depth != RECLAIM_IDLE || has_gone_idle(pool);
        if (pool->being_reclaimed)
            cache_empty(pool, pool->thread != self, &emptied);
        lock_release(&pool->lock);
    }
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        if (!pool->being_reclaimed)
            continue;
        lock_acquire(&pool->lock);
        pool_reclaim(pool, depth != RECLAIM_RUNS, &emptied);
        if (depth != RECLAIM_RUNS)
            pool->state_when_seen = pool->state_when_reclaimed = digest_state(pool);
        lock_release(&pool->lock);
    }
    pools_release_slabs(&emptied);
    lock_release(&heap->lock);
}

/* A stack without a lock, since the thread must be able to test it cheaply: anyone pushes, and the
 * thread takes the whole once its malloc looks elsewhere. */
static void keep_as_stale(struct pool *pool)
{
    cache_route(&pool->cache, 0);
    struct thread *thread = pool->thread;
    pool->next_stale = LOAD(thread->stale_pools);
    while (!__atomic_compare_exchange_n(&thread->stale_pools, &pool->next_stale, pool, true,
                                        __ATOMIC_RELEASE, __ATOMIC_RELAXED)) {
    }
}

static void drop_stale_pools(struct thread *thread)
{
    struct pool *pool = __atomic_exchange_n(&thread->stale_pools, NULL, __ATOMIC_ACQUIRE);
    for (struct pool *next; pool; pool = next) {
        next = pool->next_stale;
        pool_free(pool);
    }
}

/* Returns whether the pool's thread is still looking at its cache. */
static bool part_from_thread(struct pool *pool)
{
    struct thread *thread = pool->thread;
    lock_acquire(&thread->lock);
    list_remove(&thread->pools, &pool->thread_link);
    STORE(thread->pool_by_heap[pool->heap->number], NULL);
    bool still_seen = thread->chosen == pool->heap;
    lock_release(&thread->lock);
    return still_seen;
}

void default_forget_heap(struct heap *heap)
{
    if (LOAD(heap->in_outboxes)) {
        STORE(heap->in_outboxes, false);
        outboxes_deliver();
    }
    lock_acquire(&heap->lock);
    struct list pools = heap->pools;
    heap->pools.first = NULL;
    heap->shared_pool = NULL;
    lock_release(&heap->lock);
    /* An exiting thread may be returning blocks to any of the pools until it has been parted from
     * its own. */
    LIST_FOR_EACH (pool, &pools, struct pool, heap_link)
        pool->still_seen = pool->thread && part_from_thread(pool);
    for (struct pool *pool; (pool = LIST_FIRST_ITEM(&pools, struct pool, heap_link));) {
        list_remove(&pools, &pool->heap_link);
        pool_clear(pool);
        if (pool->still_seen)
            keep_as_stale(pool);
        else
            pool_free(pool);
    }
}

void default_forget_run(struct run *run)
{
    if (LOAD(run->kind) == RUN_SLAB) {
        slab_index_remove(run->slab);
        page_map_set_units(run, NULL);
        slab_destroy(run->slab);
    }
}

void default_on_new_settings(struct heap *heap)
{
    lock_acquire(&heap->lock);
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        lock_acquire(&pool->lock);
        cache_route(&pool->cache, 0);
        lock_release(&pool->lock);
    }
    lock_release(&heap->lock);
}

void default_on_settings_applied(void)
{
    /* Every pool's lock has been taken since the change, so no slab is still on its way in. */
    if (!tuning_allows_fast_path())
        slab_index_clear();
}

static void empty_caches(struct thread *thread)
{
    lock_acquire(&thread->lock);
    outbox_deliver(thread);
    LIST_FOR_EACH (pool, &thread->pools, struct pool, thread_link) {
        struct list emptied = {NULL};
        lock_acquire(&pool->heap->lock);
        lock_acquire(&pool->lock);
        cache_empty(pool, false, &emptied);
        cache_start_over(pool);
        lock_release(&pool->lock);
        lock_release(&pool->heap->lock);
        pools_release_slabs(&emptied);
    }
    lock_release(&thread->lock);
}

static void follow_heap(struct thread *thread)
{
    struct pool *pool = pool_if_any(thread_current_heap(thread), thread);
    fast_locals.cache = pool ? &pool->cache : &no_cache;
    fast_locals.token = thread->token;
    fast_locals.pool_by_heap = thread->pool_by_heap;
    fast_locals.pool_slots = thread->pool_slots;
    if (unlikely(LOAD(thread->stale_pools)))
        drop_stale_pools(thread);
}

void default_on_thread_event(struct thread *thread, enum thread_event event)
{
    switch (event) {
    case THREAD_CHANGES_HEAP:
        follow_heap(thread);
        break;
    case THREAD_WILL_EXIT:
        break;
    case THREAD_EXITS:
        fast_locals = (struct fast_locals)NO_LOCALS;
        empty_caches(thread);
        break;
    case THREAD_FOUND_DEAD:
        empty_caches(thread);
        break;
    case THREAD_LOST_IN_FORK:
        /* Emptying would copy pages in a child that may be about to exec. */
        LIST_FOR_EACH (pool, &thread->pools, struct pool, thread_link)
            cache_mend(&pool->cache);
        break;
    }
}

void default_set_frozen(struct heap *heap, bool frozen)
{
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link)
        lock_set_frozen(&pool->lock, frozen);
}
