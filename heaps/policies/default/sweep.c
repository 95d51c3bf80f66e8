#include "heaps/policies/default/sweep.h"

#include "heaps/policies/default/closing.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/purging.h"
#include "heaps/policies/default/returns.h"
#include "heaps/policies/default/run_cache.h"

/* Takes the heap's lock and the pool's. False, with neither, if the heap has been destroyed. */
static bool enter_pool(struct heap *heap, struct pool *pool)
{
    lock_acquire(&heap->lock);
    bool is_listed = LOAD(pool->listed_in) == heap;
    if (is_listed)
        lock_acquire(&pool->lock);
    else
        lock_release(&heap->lock);
    return is_listed;
}

/* With both locks, and drops the pool's. The heap's keeps it from being destroyed under the slabs
 * that are on their way back. */
static void empty_pool(struct pool *pool)
{
    struct list emptied = {NULL};
    pool->in_service = false;
    cache_empty(pool, !pool_is_own(pool), &emptied);
    pool_retire_kept_slabs(pool, &emptied);
    run_cache_empty(pool, !pool_is_own(pool));
    pool_report(pool);
    lock_release(&pool->lock);
    pools_release_slabs(&emptied);
}

/* The first visit closes a cache. If it is still closed at the next, its thread is asleep. */
static size_t visit_cache(struct heap *heap, struct pool *pool)
{
    if (&pool->cache == fast_locals.cache)
        return 0;
    if (cache_awaits_fence(pool))
        caches_fence();
    if (!enter_pool(heap, pool))
        return 0;
    size_t bytes = 0;
    if (pool->closed_at) {
        bytes = pool_cache_bytes(pool);
        empty_pool(pool);
    } else {
        cache_close(pool);
        lock_release(&pool->lock);
    }
    lock_release(&heap->lock);
    return bytes;
}

/* Returns the resident size that the slab had; 0 if there was none of that grade. Cached runs go
 * before any bare slab. */
static size_t purge_oldest_slab(struct heap *heap, struct pool *pool, enum slab_grade grade)
{
    if (!enter_pool(heap, pool))
        return 0;
    lock_release(&heap->lock);
    struct slab *slab = LIST_FIRST_ITEM(&pool->graded[grade], struct slab, grade_link);
    size_t bytes = grade == SLAB_BARE ? pool->large.most_bytes : 0;
    if (bytes > 0) {
        run_cache_empty(pool, !pool_is_own(pool));
    } else if (slab) {
        bytes = max_size(slab_size(slab) - slab_absent_bytes(slab), 1);
        pool_purge_slab(pool, slab, 0, slab_size(slab));
    }
    if (grade != SLAB_SETTLED)
        pool_report(pool);
    lock_release_in_turn(&pool->lock);
    return bytes;
}

size_t sweep_pool(struct account *account, const struct page_step *step)
{
    struct pool *pool = CONTAINER_OF(account, struct pool, account);
    struct heap *heap = LOAD_ACQUIRE(pool->listed_in);
    if (!heap)
        return 0;
    if (step->kind == SPARE_CACHES)
        return visit_cache(heap, pool);
    return purge_oldest_slab(heap, pool, step->kind == SPARE_BARE_SLABS ? SLAB_BARE : SLAB_THIN);
}

/* `step` is called with both locks, and drops them. Pools leave a heap only all together, so the
 * place in the list holds meanwhile. */
static void for_each_pool(struct heap *heap, void (*step)(struct heap *, struct pool *))
{
    lock_acquire(&heap->lock);
    struct pool *pool = LIST_FIRST_ITEM(&heap->pools, struct pool, heap_link);
    while (pool && LOAD(pool->listed_in) == heap) {
        struct pool *next = LIST_NEXT_ITEM(&heap->pools, pool, struct pool, heap_link);
        lock_acquire(&pool->lock);
        step(heap, pool);
        lock_acquire(&heap->lock);
        pool = next;
    }
    lock_release(&heap->lock);
}

static void leave_pool(struct heap *heap, struct pool *pool)
{
    lock_release(&pool->lock);
    lock_release_in_turn(&heap->lock);
}

static void report_step(struct heap *heap, struct pool *pool)
{
    if (pool->in_service || pool->graded_bytes[SLAB_THIN] || pool_bare_bytes(pool))
        pool_report(pool);
    leave_pool(heap, pool);
}

static void close_step(struct heap *heap, struct pool *pool)
{
    if (!pool_is_own(pool) && pool->in_service)
        cache_close(pool);
    run_cache_close(pool);
    leave_pool(heap, pool);
}

static void empty_step(struct heap *heap, struct pool *pool)
{
    empty_pool(pool);
    lock_release_in_turn(&heap->lock);
}

/* A slab that is purged goes to the back of the settled ones, so those come first. */
static void purge_step(struct heap *heap, struct pool *pool)
{
    size_t count = pool->slab_count;
    leave_pool(heap, pool);
    for (int grade = 0; grade < SLAB_GRADES; grade++) {
        for (size_t left = count; left > 0 && purge_oldest_slab(heap, pool, grade);)
            left--;
    }
}

/* Cached runs merge with their neighbours. Closing every cache first lets one fence serve. */
void default_settle_heap(struct heap *heap)
{
    lock_acquire(&heap->lock);
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        lock_acquire(&pool->lock);
        run_cache_close(pool);
        lock_release(&pool->lock);
    }
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        lock_acquire(&pool->lock);
        run_cache_empty(pool, !pool_is_own(pool));
        pool_unlock(pool);
    }
    lock_release(&heap->lock);
}

void default_reclaim(struct heap *heap, enum reclaim_depth depth)
{
    if (depth == RECLAIM_IDLE) {
        for_each_pool(heap, report_step);
        return;
    }
    /* All caches first: one pool's may hold blocks of another's slabs. */
    for_each_pool(heap, close_step);
    for_each_pool(heap, empty_step);
    if (depth == RECLAIM_PAGES)
        for_each_pool(heap, purge_step);
}
