#include "heaps/operations/outside.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"
#include "heaps/policies/default/bin.h"
#include "heaps/policies/default/shelves.h"

/* Raise it when a field that is read from outside moves, and no size changes. */
#define LAYOUT_EDITION 3
#define LAYOUT                                                                                 \
    ((uint64_t)LAYOUT_EDITION << 56 | sizeof(struct heap) << 42 | sizeof(struct cache) << 28 | \
     sizeof(struct thread) << 14 | sizeof(struct shelves))
#define MOST_THREADS (1 << 20)

/* Every process runs this as it starts. */
void engine_describe_root(struct engine_root *root)
{
    struct registry_places places = registry_places();
    *root = (struct engine_root){LAYOUT,
                                 process_held_place(),
                                 places.records,
                                 places.heap_count,
                                 places.automatic_count,
                                 &all_threads,
                                 &tuning,
                                 ownerless_store()};
}

int engine_count_from_outside(const struct engine_root *root, memory_reader *read)
{
    int count;
    return root->layout == LAYOUT && read(&count, root->heap_count, sizeof count) &&
                   count <= MAX_HEAPS
               ? count
               : -1;
}

static void read_heap(const struct heap *heap, memory_reader *read, struct heap_stats *stats)
{
    const struct store *store = &heap->store;
    struct run ahead = {.size = 0};
    if (store->ahead)
        read(&ahead, store->ahead, sizeof ahead);
    stats->created = heap->created;
    memcpy(stats->name, heap->name, sizeof stats->name - 1);
    stats->policy = heap->policy;
    stats->alignment = heap->alignment;
    stats->limit = store->limit;
    stats->failures = heap->failures;
    stats->peak = store->peak_used_bytes;
    stats->returned = store->returned_bytes;
    stats->free_bytes = store->free.bytes - store->absent_in_free + ahead.size;
    stats->acquired = store->used_bytes - store->absent_in_used + stats->free_bytes;
    stats->blocks = store->large_blocks;
    stats->in_use = store->usable_bytes;
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->count_from_outside)
            policies[id]->count_from_outside(heap, read, stats);
    }
    /* A cache that mixes heaps can take the figures below zero. */
    stats->in_use = (ptrdiff_t)stats->in_use < 0 ? 0 : min_size(stats->in_use, stats->acquired);
    stats->blocks = min_size((ptrdiff_t)stats->blocks < 0 ? 0 : stats->blocks, stats->in_use);
    stats->free_bytes = min_size(stats->free_bytes, stats->acquired - stats->in_use);
}

static void count_threads(const struct engine_root *root, memory_reader *read,
                          struct heap_stats *rows, int count)
{
    struct list threads = {NULL};
    read(&threads, root->threads, sizeof threads);
    struct thread thread;
    const struct link *link = threads.first;
    for (int nth = 0, number; link && nth < MOST_THREADS; nth++) {
        if (!read(&thread, CONTAINER_OF(link, struct thread, link), sizeof thread))
            return;
        if (!thread.idle && read(&number, &thread_current_heap(&thread)->number, sizeof number) &&
            number >= 0 && number < count)
            rows[number].threads++;
        link = thread.link.next == threads.first ? NULL : thread.link.next;
    }
}

size_t engine_stats_from_outside(const struct engine_root *root, memory_reader *read,
                                 struct heap_stats *rows, int count)
{
    struct engine_settings settings = {0};
    int automatic = 0;
    read(&settings, root->settings, sizeof settings);
    read(&automatic, root->automatic_count, sizeof automatic);
    for (int number = 0; number < count; number++) {
        struct heap *record = NULL, heap;
        struct heap_stats *row = &rows[number];
        *row = (struct heap_stats){
            .number = number, .policy = settings.policy, .alignment = settings.alignment};
        read(&record, (struct heap *const *)root->records + number, sizeof(void *));
        if (record && read(&heap, record, sizeof heap) && heap.exists)
            read_heap(&heap, read, row);
        else if (number >= automatic)
            row->number = -1;
        if ((unsigned)row->policy >= POLICY_COUNT)
            row->number = -1;
    }
    count_threads(root, read, rows, count);
    return settings.limit;
}

/* False at the end of the records. A destroyed heap's is among them, since it keeps some pages. */
static bool read_record(const struct engine_root *root, memory_reader *read, int number, int count,
                        struct heap *heap)
{
    struct heap *record = NULL;
    if (number >= MAX_HEAPS ||
        !read(&record, (struct heap *const *)root->records + number, sizeof(void *)))
        return false;
    if (!record || !read(heap, record, sizeof *heap))
        *heap = (struct heap){.number = number};
    return record || number < count;
}

void engine_survey_from_outside(const struct engine_root *root, struct heap_survey *survey)
{
    memory_reader *read = survey->read;
    int count = engine_count_from_outside(root, read);
    if (count < 0)
        return;
    struct heap heap;
    struct cache cache;
    for (int number = 0; read_record(root, read, number, count, &heap); number++) {
        const struct link *link = heap.caches.first;
        for (int nth = 0; link && nth < MOST_THREADS; nth++) {
            if (!read(&cache, CONTAINER_OF(link, struct cache, heap_link), sizeof cache))
                break;
            default_survey_cache(survey, &cache);
            link = list_after(&heap.caches, &cache.heap_link);
        }
    }
    for (int number = 0; read_record(root, read, number, count, &heap); number++)
        default_survey_store(survey, &heap.store);
    if (read(&heap.store, root->ownerless, sizeof heap.store))
        default_survey_store(survey, &heap.store);
}
