/* Statistics are derived on request from counts that the allocator keeps anyway. */
#include "heaps/base/fault.h"
#include "heaps/policy.h"

static void count_pages(struct store *store, struct heap_stats *stats)
{
    lock_acquire(&store->lock);
    const struct run *largest = run_set_largest(&store->free);
    stats->acquired = store->used_bytes + store->free.bytes;
    stats->peak = store->peak_used_bytes;
    stats->free_bytes = stats->free_run_bytes = store->free.bytes;
    stats->free_runs = store->free.count;
    stats->largest_free_run = largest ? largest->size : 0;
    stats->blocks = store->large_blocks;
    stats->in_use = store->large_bytes;
    stats->mapped_blocks = store->mapped_blocks;
    stats->mapped_bytes = store->mapped_bytes;
    stats->returned = LOAD(store->returned_bytes);
    lock_release(&store->lock);
}

bool engine_heap_stats(int number, struct heap_stats *stats, struct size_counts *sizes)
{
    struct heap *heap = engine_heap_at(number);
    if (!heap)
        return false;
    policies_settle();
    *stats = (struct heap_stats){
        .number = number,
        .policy = LOAD(heap->policy),
        .alignment = LOAD(heap->alignment),
        .threads = LOAD(heap->threads),
        .failures = LOAD(heap->failures),
    };
    if (sizes)
        sizes->length = 0;
    count_pages(&heap->store, stats);
    for (int id = 0; id < POLICY_COUNT; id++)
        policies[id]->count(heap, stats, sizes);
    /* The parts are read one after another, so a heap at work can outrun them. */
    stats->acquired = max_size(stats->acquired, stats->in_use + stats->free_bytes);
    stats->largest_free_run = min_size(stats->largest_free_run, stats->free_bytes);
    fault_raise_noted();
    return true;
}
