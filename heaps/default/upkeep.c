#include "heaps/default/upkeep.h"

#include "heaps/base/tuning.h"
#include "heaps/default/fast_path.h"
#include "heaps/default/pool.h"

/* Threads share this cache, and their failed pops scribble on bins[0].top; no top passes this
 * floor. */
static struct cache no_cache CACHE_ALIGNED = {.bins = {{.floor = BIN_CLOSED}}};
static struct outbox no_outbox;

#define NO_LOCALS                                                          \
    {                                                                      \
        .cache = &no_cache, .token = NO_RECORD_TOKEN, .outbox = &no_outbox \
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
    struct thread *self = thread_self_if_known();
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

void default_on_thread_event(struct thread *thread, enum thread_event event)
{
    switch (event) {
    case THREAD_CHANGES_HEAP:
        fast_locals.cache = &no_cache;
        fast_locals.token = thread->token;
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
