#include "heaps/policies/default/pools.h"

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/run_cache.h"
#include "heaps/policies/default/sweep.h"

static struct meta_kind pool_records = {.size = sizeof(struct pool)};

/* What the routes should give: 0 if the heap's blocks may not take the fast path. */
static size_t pool_wanted_alignment(const struct pool *pool)
{
    bool open = tuning_allows_fast_path() && LOAD(pool->heap->policy) == POLICY_DEFAULT;
    return open ? LOAD(pool->heap->alignment) : 0;
}

/* The settings are read under the pool's lock, which a change of them takes to close the routes;
 * so routes never stay open on old settings. */
static NOINLINE void open_routes(struct pool *pool)
{
    lock_acquire(&pool->lock);
    cache_route(&pool->cache, pool_wanted_alignment(pool));
    lock_release(&pool->lock);
}

void pool_open_fast_path(struct pool *pool)
{
    if (unlikely(LOAD(pool->cache.alignment) == 0) && tuning_allows_fast_path())
        open_routes(pool);
    if (pool->heap == thread_current_heap(pool->thread))
        fast_locals.cache = &pool->cache;
}

static struct pool *create_pool(struct heap *heap, struct thread *thread)
{
    struct pool *pool = meta_allocate(&pool_records);
    if (pool) {
        lock_join_freeze(&pool->lock);
        pool->heap = heap;
        pool->thread = thread;
        pool->cache.created_heap = LOAD(heap->created) ? (uint16_t)heap->number : 0;
        /* A record that is used again mostly has the right routes already. */
        if (pool->cache.alignment != pool_wanted_alignment(pool))
            cache_route(&pool->cache, 0);
        pool->account.shed = sweep_pool;
        list_push_back(&heap->pools, &pool->heap_link);
        STORE_RELEASE(pool->listed_in, heap);
    }
    return pool;
}

/* In the thread itself. */
static bool make_slot(struct thread *thread, size_t number)
{
    if (number < thread->pool_slots)
        return true;
    struct pool **slots = meta_allocate_table(MAX_HEAPS * sizeof(struct pool *));
    if (!slots)
        return false;
    for (size_t slot = 0; slot < thread->pool_slots; slot++)
        slots[slot] = thread->pool_by_heap[slot];
    fast_locals.pool_by_heap = thread->pool_by_heap = slots;
    fast_locals.pool_slots = thread->pool_slots = MAX_HEAPS;
    return true;
}

static NOINLINE struct pool *first_pool_for(struct heap *heap, struct thread *thread)
{
    struct pool *pool = NULL;
    if (!thread) {
        lock_acquire(&heap->lock);
        if (!heap->shared_pool)
            heap->shared_pool = create_pool(heap, NULL);
        pool = heap->shared_pool;
        lock_release(&heap->lock);
        return pool;
    }
    lock_acquire(&thread->lock);
    if (make_slot(thread, (size_t)heap->number)) {
        lock_acquire(&heap->lock);
        pool = create_pool(heap, thread);
        lock_release(&heap->lock);
    }
    if (pool) {
        list_push_back(&thread->pools, &pool->thread_link);
        STORE(thread->pool_by_heap[heap->number], pool);
    }
    lock_release(&thread->lock);
    return pool;
}

struct pool *pool_for(struct heap *heap, struct thread *thread)
{
    struct pool *pool = likely(thread) ? pool_if_any(heap, thread) : NULL;
    return likely(pool) ? pool : first_pool_for(heap, thread);
}

void pool_clear(struct pool *pool)
{
    /* A fork handler is destroying the heap, and the thaw will not find this pool. */
    if (unlikely(LOAD(pool->lock.frozen)))
        lock_set_frozen(&pool->lock, false);
    lock_acquire(&pool->lock);
    FOR_EACH_CLASS (size_class, &pool->classes)
        bin_discard(&pool->cache.bins[size_class]);
    pool->classes = pool->classes_with_room = (struct class_set){{0}};
    pool->block_bytes = pool->room_bytes = pool->absent_bytes = pool->bin_bytes = pool->slab_count =
        0;
    pool->in_service = false;
    pool->purging.first = NULL;
    run_cache_discard(pool);
    STORE(pool->closed_at, 0);
    for (int grade = 0; grade < SLAB_GRADES; grade++) {
        pool->graded[grade].first = NULL;
        pool->graded_bytes[grade] = 0;
    }
    lock_release(&pool->lock);
}

void pool_free(struct pool *pool)
{
    meta_free(&pool_records, pool);
}
