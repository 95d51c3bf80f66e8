#include "heaps/policies/default/small.h"

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/policies/default/cache.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/neighbours.h"
#include "heaps/policies/default/pools.h"
#include "heaps/policies/default/purging.h"
#include "heaps/policies/default/returns.h"
#include "heaps/policies/default/slab_index.h"
#include "heaps/policies/default/supply.h"

static void *allocate_uncached(struct pool *pool, unsigned size_class)
{
    void *block = NULL;
    lock_acquire(&pool->lock);
    struct shelf *shelf = pool_shelf(pool, size_class);
    if (shelf)
        pool_take(pool, shelf, &block + 1, 1);
    pool_unlock(pool);
    if (block && looks_live(block)) {
        fault_note(FAULT_FREED_BLOCK_WRITTEN, block);
        return NULL;
    }
    if (block)
        *(block_word *)block = 0;
    return block;
}

static void *allocate_from(struct pool *pool, unsigned size_class)
{
    if (!pool->thread || !tuning_allows_caching())
        return allocate_uncached(pool, size_class);
    pool_open_fast_path(pool);
    return cache_allocate(pool, size_class);
}

void *small_allocate(struct heap *heap, unsigned size_class, bool may_move)
{
    struct thread *thread = thread_self();
    for (struct pool *pool; (pool = pool_for(heap, thread));) {
        void *block = allocate_from(pool, size_class);
        if (likely(block) || fault_is_noted() || !LOAD(pool->cache.bins[size_class].shelf))
            return block;
        struct heap *neighbour = may_move ? move_to_heap_with_room(heap, size_class, 0, 0) : NULL;
        may_move = false;
        if (neighbour) {
            heap = neighbour;
            continue;
        }
        if (thread)
            cache_thin_idle_bin(pool);
        if (!supply_slab(pool, size_class))
            break;
    }
    return NULL;
}

static bool is_free_in_pool(struct pool *pool, unsigned size_class, const void *block)
{
    lock_acquire(&pool->lock);
    const struct slab *slab = slab_of_block(block);
    bool found = !slab || cache_holds(&pool->cache, size_class, block) ||
                 (LOAD(slab->face.pool) == pool && slab_has_free(slab, slab_index_of(slab, block)));
    lock_release(&pool->lock);
    return found;
}

/* A live block can hold the mark by chance, so a marked one is looked for wherever a free block
 * can be. */
COLD bool small_is_really_free(const struct slab *slab, const void *block)
{
    struct heap *heap = LOAD_ACQUIRE(slab->face.pool)->heap;
    unsigned size_class = slab->face.size_class;
    outboxes_deliver();
    bool found = false;
    lock_acquire(&heap->lock);
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link)
        found = found || is_free_in_pool(pool, size_class, block);
    lock_release(&heap->lock);
    return found;
}

bool small_check_live(struct slab *slab, const void *pointer)
{
    if (unlikely(!slab_has_block_at(slab, pointer))) {
        fault_note(FAULT_INTERIOR_POINTER, pointer);
        return false;
    }
    if (unlikely(slab_is_unmarked_at(slab, pointer) ||
                 (!looks_live(pointer) && small_is_really_free(slab, pointer)))) {
        fault_note(FAULT_DOUBLE_FREE, pointer);
        return false;
    }
    return true;
}

static bool send_by_outbox(struct thread *thread, const struct slab *slab, void *block)
{
    if (slab->face.created_heap) {
        struct heap *heap = LOAD_ACQUIRE(slab->face.pool)->heap;
        if (!LOAD(heap->in_outboxes))
            STORE(heap->in_outboxes, true);
    }
    size_t size = slab->face.block_size;
    if (outbox_push(fast_locals.outbox, block, size))
        return true;
    struct outbox *outbox = outbox_renew(thread);
    if (outbox)
        fast_locals.outbox = outbox;
    return outbox && outbox_push(outbox, block, size);
}

/* The index has been cleared, or the slab that took the slot has gone. */
static NOINLINE void index_again(struct pool *pool, struct slab *slab)
{
    lock_acquire(&pool->lock);
    if (LOAD(slab->face.pool) == pool)
        slab_index_add(slab);
    lock_release(&pool->lock);
}

void small_free(struct slab *slab, void *pointer)
{
    if (!small_check_live(slab, pointer))
        return;
    struct pool *pool = LOAD_ACQUIRE(slab->face.pool);
    if (unlikely(!LOAD(*slab_index_slot(pointer))) && tuning_allows_fast_path())
        index_again(pool, slab);
    struct thread *thread = tuning_allows_caching() ? thread_self() : NULL;
    if (likely(thread && pool->thread == thread)) {
        cache_free(pool, slab->face.size_class, pointer);
    } else if (!thread || !send_by_outbox(thread, slab, pointer)) {
        struct list emptied = {NULL};
        *(block_word *)pointer = FREE_MARK;
        pools_accept(&pointer, 1, NULL, &emptied);
        /* With this option nothing is cached, so every block comes this way. */
        if (unlikely(LOAD(tuning.disclaim_on_free)) && !emptied.first)
            pool_purge_around(pool, pointer);
        pools_release_slabs(&emptied);
    }
}
