#include "heaps/policies/default/upkeep.h"

#include "heaps/base/tuning.h"
#include "heaps/pages/page_map.h"
#include "heaps/policies/default/cache.h"
#include "heaps/policies/default/closing.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/pools.h"
#include "heaps/policies/default/purging.h"
#include "heaps/policies/default/returns.h"
#include "heaps/policies/default/run_cache.h"
#include "heaps/policies/default/slab_index.h"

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
    heap->shared_pool = heap->next_donor = NULL;
    /* A fork will not find these pools, so no sweep may still hold one, nor the ledger list it. */
    LIST_FOR_EACH (pool, &pools, struct pool, heap_link) {
        lock_acquire(&pool->lock);
        pool_await_purges(pool);
        STORE(pool->listed_in, NULL);
        if (!account_is_empty(&pool->account))
            pool_report(pool);
        lock_release(&pool->lock);
    }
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
        run_cache_empty(pool, !pool_is_own(pool));
        pool_unlock(pool);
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
        run_cache_empty(pool, false);
        pool_unlock(pool);
        lock_release(&pool->heap->lock);
        pools_release_slabs(&emptied);
    }
    lock_release(&thread->lock);
}

void default_on_thread_event(struct thread *thread, enum thread_event event)
{
    switch (event) {
    case THREAD_CHANGES_HEAP:
        locals_follow(thread);
        if (unlikely(LOAD(thread->stale_pools)))
            drop_stale_pools(thread);
        break;
    case THREAD_WILL_EXIT:
        break;
    case THREAD_EXITS:
        locals_clear();
        empty_caches(thread);
        break;
    case THREAD_FOUND_DEAD:
        empty_caches(thread);
        break;
    case THREAD_LOST_IN_FORK:
        /* Emptying would copy pages in a child that may be about to exec. */
        LIST_FOR_EACH (pool, &thread->pools, struct pool, thread_link) {
            cache_mend(&pool->cache);
            run_cache_abandon(pool);
        }
        break;
    }
}

void default_after_fork(struct heap *heap)
{
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link)
        pool_abandon_purges(pool);
}

void default_set_frozen(struct heap *heap, bool frozen)
{
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link)
        lock_set_frozen(&pool->lock, frozen);
}
