#include "heaps/policies/default/outside.h"

#include "heaps/policies/default/run_cache.h"

#define MOST_POOLS 65536

static void add_pool(const struct pool *pool, memory_reader *read, struct heap_stats *stats)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct bin bin = pool->cache.bins[size_class];
        struct shelf shelf;
        if (!bin.shelf || !read(&shelf, bin.shelf, sizeof shelf))
            continue;
        bin.shelf = &shelf;
        size_t live = excess(shelf.used, bin_count(&bin));
        stats->blocks += live;
        stats->in_use += live * size_of_class(size_class);
        stats->free_bytes += excess(shelf.capacity, live) * size_of_class(size_class);
    }
    stats->blocks -= run_cache_count(&pool->large);
    stats->in_use += pool->large.usable_change;
    stats->free_bytes =
        excess(stats->free_bytes + run_cache_bytes(&pool->large), pool->absent_bytes);
    stats->acquired = excess(stats->acquired, pool->absent_bytes);
}

void default_count_from_outside(const struct heap *copy, memory_reader *read,
                                struct heap_stats *stats)
{
    struct pool pool;
    const struct link *link = copy->pools.first;
    for (int nth = 0; link && nth < MOST_POOLS; nth++) {
        if (!read(&pool, CONTAINER_OF(link, struct pool, heap_link), sizeof pool))
            return;
        add_pool(&pool, read, stats);
        link = pool.heap_link.next == copy->pools.first ? NULL : pool.heap_link.next;
    }
}
