#include "heaps/policies/default/purging.h"

#include "heaps/pages/page_map.h"
#include "heaps/policies/default/returns.h"

static void begin_purge(struct pool *pool, struct slab *slab)
{
    pool_unshelve(pool, slab);
    if (slab->shelf->kept_empty == slab)
        slab->shelf->kept_empty = NULL;
    slab->is_purging = true;
    list_push_back(&pool->purging, &slab->link);
}

static void end_purge(struct pool *pool, struct slab *slab)
{
    list_remove(&pool->purging, &slab->link);
    slab->is_purging = slab->purges_again = false;
    pool_shelve(pool, slab);
    pool_grade_slab(pool, slab, SLAB_SETTLED);
}

static void purge_unlocked(struct pool *pool, struct slab *slab, uint64_t parts)
{
    lock_release(&pool->lock);
    parts = slab_purge_parts(slab, parts);
    lock_acquire(&pool->lock);
    size_t bytes = (size_t)__builtin_popcountl(parts & ~slab->absent) * SLAB_PART;
    slab->absent |= parts;
    slab->was_purged |= bytes > 0;
    pool->absent_bytes += bytes;
    store_count_returned(&pool->heap->store, bytes, 0);
}

void pool_purge_slab(struct pool *pool, struct slab *slab, size_t from, size_t to)
{
    pool->given_up_bytes[slab->grade] += pool_graded_size(slab);
    pool_grade_slab(pool, slab, SLAB_SETTLED);
    if (slab->is_purging) {
        slab->purges_again = true;
        return;
    }
    uint64_t parts = slab->used < slab->capacity ? slab_unmark_free_pages(slab, from, to) : 0;
    if (!parts)
        return;
    begin_purge(pool, slab);
    purge_unlocked(pool, slab, parts);
    /* Each round has more absent pages than the last, or no request for another. */
    while (slab->purges_again && (parts = slab_unmark_free_pages(slab, 0, slab_size(slab)))) {
        uint64_t absent_before = slab->absent;
        slab->purges_again = false;
        purge_unlocked(pool, slab, parts);
        slab->purges_again &= slab->absent != absent_before;
    }
    end_purge(pool, slab);
    if (slab->used == 0) {
        struct list emptied = {NULL};
        pool_retire_slab(pool, slab, &emptied);
        pools_release_slabs(&emptied);
    }
}

void pool_purge_around(struct pool *pool, const char *block)
{
    lock_acquire(&pool->lock);
    struct run *run = page_map_find(block);
    struct slab *slab = run && LOAD_ACQUIRE(run->kind) == RUN_SLAB ? run->slab : NULL;
    if (slab && LOAD(slab->face.pool) == pool && LOAD(pool->listed_in)) {
        size_t offset = (size_t)(block - slab->face.start);
        pool_purge_slab(pool, slab, offset,
                        min_size(offset + slab->face.block_size, slab_size(slab)));
    }
    pool_unlock(pool);
}

void pool_await_purges(struct pool *pool)
{
    /* A fork handler that destroys the heap would wait for ever: the purger waits for the thaw. */
    while (pool->purging.first && !holds_every_lock) {
        lock_release(&pool->lock);
        os_nap();
        lock_acquire(&pool->lock);
    }
}

void pool_abandon_purges(struct pool *pool)
{
    for (struct slab *slab; (slab = LIST_FIRST_ITEM(&pool->purging, struct slab, link));)
        end_purge(pool, slab);
}
