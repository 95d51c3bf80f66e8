#include "heaps/operations/stats.h"

#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/operations/outside.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"
#include "heaps/policies/default/bin.h"

/* Large blocks in threads' caches count as live here; the default policy corrects that. */
static void add_pages(struct store *store, struct heap_stats *stats)
{
    lock_acquire(&store->lock);
    stats->acquired += store_held_bytes(store) - store->arriving_bytes;
    stats->free_bytes += store_free_bytes(store);
    stats->free_run_bytes += store_free_bytes(store);
    stats->free_runs += store->free.count + (store->ahead != NULL);
    stats->blocks += store->large_blocks;
    stats->in_use += LOAD(store->usable_bytes);
    stats->mapped_blocks += store->mapped_blocks;
    stats->mapped_bytes += store->mapped_bytes;
    lock_release(&store->lock);
}

/* The parts are read one after another, so a heap at work can outrun them. */
static void make_consistent(struct heap_stats *stats)
{
    stats->in_use = max_size((ptrdiff_t)stats->in_use < 0 ? 0 : stats->in_use, stats->mapped_bytes);
    stats->blocks =
        max_size((ptrdiff_t)stats->blocks < 0 ? 0 : stats->blocks, stats->mapped_blocks);
    stats->acquired = max_size(stats->acquired, stats->in_use + stats->free_bytes);
    stats->largest_free_run = min_size(stats->largest_free_run, stats->free_bytes);
}

static void add_for_total(struct heap *heap, struct heap_stats *total)
{
    add_pages(&heap->store, total);
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->count_for_total)
            policies[id]->count_for_total(heap, total);
        else
            policies[id]->count(heap, total, NULL);
    }
}

struct heap_stats total_stats(struct heap *only)
{
    struct heap_stats total = {0};
    if (only)
        add_for_total(only, &total);
    for (int number = 0; !only && number < registry_records(); number++) {
        struct heap *heap = registry_record(number);
        if (heap && LOAD_ACQUIRE(heap->exists))
            add_for_total(heap, &total);
    }
    make_consistent(&total);
    return total;
}

struct heap_stats engine_total_stats(void)
{
    return total_stats(NULL);
}

static void prepare_counts(void)
{
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->prepare_counts)
            policies[id]->prepare_counts();
    }
}

static bool count_heap(int number, struct heap_stats *stats, struct size_counts *sizes)
{
    struct heap *heap = engine_heap_at(number);
    if (!heap)
        return false;
    *stats = (struct heap_stats){
        .number = number,
        .policy = LOAD(heap->policy),
        .alignment = LOAD(heap->alignment),
        .failures = LOAD(heap->failures),
        .returned = LOAD(heap->store.returned_bytes),
    };
    lock_acquire(&registry_lock);
    stats->created = heap->created;
    stats->threads = threads_allocating_in(heap);
    memcpy(stats->name, heap->name, sizeof stats->name);
    lock_release(&registry_lock);
    lock_acquire(&heap->store.lock);
    const struct run *largest = run_set_largest(&heap->store.free);
    stats->largest_free_run =
        max_size(largest ? largest->size : 0, store_ahead_bytes(&heap->store));
    stats->limit = heap->store.limit;
    stats->peak = heap->store.peak_used_bytes;
    lock_release(&heap->store.lock);
    if (sizes)
        sizes->length = 0;
    add_pages(&heap->store, stats);
    for (int id = 0; id < POLICY_COUNT; id++)
        policies[id]->count(heap, stats, sizes);
    make_consistent(stats);
    /* No pages go meanwhile, so that readings of several heaps add up. */
    fault_raise_noted();
    return true;
}

bool engine_heap_stats(int number, struct heap_stats *stats, struct size_counts *sizes)
{
    prepare_counts();
    return count_heap(number, stats, sizes);
}

bool engine_next_heap_stats(int *cursor, struct heap_stats *stats, struct size_counts *sizes)
{
    if (*cursor == 0)
        prepare_counts();
    while (*cursor < engine_heap_count()) {
        if (count_heap((*cursor)++, stats, sizes))
            return true;
    }
    return false;
}

size_t engine_heap_resident(struct heap *heap, const struct page_probe *probe)
{
    return store_resident_bytes(&heap->store, probe);
}

size_t engine_held_bytes(void)
{
    return process_held_bytes();
}

struct shared_stats engine_shared_stats(void)
{
    struct heap_stats ownerless = {0};
    add_pages(ownerless_store(), &ownerless);
    return (struct shared_stats){.free_bytes = ownerless.free_bytes, .record_bytes = meta_bytes()};
}

static bool read_own(void *to, const void *from, size_t size)
{
    memcpy(to, from, size);
    return true;
}

static void survey_caches(struct heap_survey *survey, struct heap *heap)
{
    lock_acquire(&registry_lock);
    LIST_FOR_EACH (cache, &heap->caches, struct cache, heap_link) {
        lock_acquire(&cache->thread->lock);
        default_survey_cache(survey, cache);
        lock_release(&cache->thread->lock);
    }
    lock_release(&registry_lock);
}

static void survey_store(struct heap_survey *survey, struct store *store)
{
    lock_acquire(&store->lock);
    default_survey_store(survey, store);
    lock_release(&store->lock);
}

void engine_survey(struct heap_survey *survey)
{
    survey->read = read_own;
    for (int number = 0; number < registry_records(); number++) {
        if (registry_record(number))
            survey_caches(survey, registry_record(number));
    }
    for (int number = 0; number < registry_records(); number++) {
        struct heap *heap = registry_record(number);
        if (!heap)
            continue;
        lock_acquire(&heap->lock);
        survey_store(survey, &heap->store);
        lock_release(&heap->lock);
    }
    survey_store(survey, ownerless_store());
}
