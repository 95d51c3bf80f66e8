/* Statistics are derived on request from counts that the allocator keeps anyway. */
#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"

static void count_pages(struct store *store, struct heap_stats *stats)
{
    lock_acquire(&store->lock);
    const struct run *largest = run_set_largest(&store->free);
    stats->acquired = store->used_bytes + store_free_bytes(store);
    stats->limit = store->limit;
    stats->peak = store->peak_used_bytes;
    stats->free_bytes = stats->free_run_bytes = store_free_bytes(store);
    stats->free_runs = store->free.count + (store->ahead != NULL);
    stats->largest_free_run =
        max_size(largest ? largest->size : 0, store->ahead ? store->ahead->size : 0);
    stats->blocks = store->large_blocks;
    stats->in_use = store->usable_bytes; /* the default policy corrects both for its caches */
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
        .failures = LOAD(heap->failures),
    };
    lock_acquire(&registry_lock);
    stats->created = heap->created;
    stats->threads = threads_allocating_in(heap);
    memcpy(stats->name, heap->name, sizeof stats->name);
    lock_release(&registry_lock);
    if (sizes)
        sizes->length = 0;
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->settle_heap)
            policies[id]->settle_heap(heap);
    }
    count_pages(&heap->store, stats);
    for (int id = 0; id < POLICY_COUNT; id++)
        policies[id]->count(heap, stats, sizes);
    /* The parts are read one after another, so a heap at work can outrun them. */
    stats->acquired = max_size(stats->acquired, stats->in_use + stats->free_bytes);
    stats->largest_free_run = min_size(stats->largest_free_run, stats->free_bytes);
    /* No pages go meanwhile, so that readings of several heaps add up. */
    fault_raise_noted();
    return true;
}

size_t engine_heap_resident(struct heap *heap, const struct os_census *census)
{
    return store_resident_bytes(&heap->store, census);
}

size_t engine_held_bytes(void)
{
    return process_held_bytes();
}

struct shared_stats engine_shared_stats(void)
{
    struct heap_stats ownerless;
    count_pages(ownerless_store(), &ownerless);
    return (struct shared_stats){.free_bytes = ownerless.free_bytes, .record_bytes = meta_bytes()};
}
