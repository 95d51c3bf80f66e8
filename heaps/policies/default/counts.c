#include "heaps/policies/default/counts.h"

#include "heaps/owners/registry.h"
#include "heaps/policies/default/shelves.h"
#include "heaps/policies/default/slab_index.h"
#include "heaps/policies/default/thread_caches.h"
#include "heaps/policies/policy.h"

/* The list of another process may be damaged, and have no end. */
#define MOST_CACHES_READ (1 << 20)

static struct shelves *automatic_shelves(const struct heap *heap)
{
    return heap && !LOAD(heap->created) ? LOAD_ACQUIRE(heap->shelves) : NULL;
}

/* If the owner is running, an item may be stale; it then leads to some heap, or none. */
static void count_by_heap(const struct bin *bin, unsigned size_class)
{
    void **items = bin_oldest(bin);
    for (size_t count = bin_count(bin); count > 0; count--) {
        const struct run *run = LOAD(items[count - 1]);
        if (size_class <= SLAB_CLASSES)
            run = page_map_find(run);
        struct store *store = run ? LOAD(run->store) : NULL;
        struct shelves *shelves =
            store ? automatic_shelves(CONTAINER_OF(store, struct heap, store)) : NULL;
        if (shelves) {
            shelves->in_mixed_caches.blocks[size_class]++;
            shelves->in_mixed_caches.run_bytes +=
                size_class > SLAB_CLASSES ? LOAD(run->large.usable) : 0;
        }
    }
}

void default_prepare_counts(void)
{
    lock_acquire(&registry_lock);
    for (int number = 0; number < registry_records() && number < MAX_AUTOMATIC_HEAPS; number++) {
        struct shelves *shelves = automatic_shelves(registry_record(number));
        if (shelves)
            shelves->in_mixed_caches = (struct cached_blocks){0};
    }
    LIST_FOR_EACH (thread, &all_threads, struct thread, link) {
        lock_acquire(&thread->lock);
        if (thread->caches.outbox)
            cache_empty(thread->caches.outbox, false, true);
        for (unsigned size_class = 1; thread->caches.mixed && size_class <= SIZE_CLASSES;
             size_class++)
            count_by_heap(&thread->caches.mixed->bins[size_class], size_class);
        lock_release(&thread->lock);
    }
    lock_release(&registry_lock);
}

/* The heap's figures have these as live. */
static void subtract_cached(struct heap_stats *stats, const struct cache_counts *cached)
{
    stats->blocks -= cached->blocks + cached->runs;
    stats->in_use -= cached->bytes + cached->run_bytes;
    stats->free_bytes += cached->bytes + cached->run_bytes;
    stats->free_runs += cached->runs;
    stats->free_run_bytes += cached->run_bytes;
}

static void add_slabs(struct heap_stats *stats, const struct shelves *shelves, size_t absent_bytes)
{
    stats->blocks += shelves->used_blocks;
    stats->in_use += shelves->used_bytes;
    stats->free_bytes += excess(shelves->block_bytes - shelves->used_bytes, absent_bytes);
}

static void count_slabs(struct heap *heap, struct heap_stats *stats)
{
    lock_acquire(&heap->lock);
    lock_acquire(&heap->store.lock);
    if (heap->shelves)
        add_slabs(stats, heap->shelves, heap->store.absent_in_used);
    lock_release(&heap->store.lock);
    lock_release(&heap->lock);
}

void default_count_for_total(struct heap *heap, struct heap_stats *stats)
{
    count_slabs(heap, stats);
    lock_acquire(&registry_lock);
    LIST_FOR_EACH (cache, &heap->caches, struct cache, heap_link) {
        if (LOAD(cache->has_changed)) {
            lock_acquire(&cache->thread->lock);
            cache_recount(cache);
            lock_release(&cache->thread->lock);
        }
        subtract_cached(stats, &cache->counted);
    }
    lock_release(&registry_lock);
}

static void count_cached(struct heap *heap, struct cached_blocks *cached)
{
    lock_acquire(&registry_lock);
    const struct shelves *shelves = automatic_shelves(heap);
    *cached = shelves ? shelves->in_mixed_caches : (struct cached_blocks){0};
    LIST_FOR_EACH (cache, &heap->caches, struct cache, heap_link) {
        if (!cache->heap)
            continue;
        lock_acquire(&cache->thread->lock);
        cache_recount(cache);
        cached->run_bytes += cache->counted.run_bytes;
        for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++)
            cached->blocks[size_class] += (uint32_t)bin_count(&cache->bins[size_class]);
        lock_release(&cache->thread->lock);
    }
    lock_release(&registry_lock);
}

/* With the heap's lock. A small block that has a run to itself, being sampled or very aligned, is
 * listed with its class; larger ones go by powers of two. */
static NOINLINE void list_sizes(struct heap *heap, const uint32_t *cached,
                                struct size_counts *sizes)
{
    size_t live[64] = {0}, free[64] = {0}, apart[1 + SLAB_CLASSES] = {0};
    lock_acquire(&heap->store.lock);
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        if (LOAD(run->kind) != RUN_LARGE)
            continue;
        size_t usable = LOAD(run->large.usable);
        if (LOAD(run->large.is_cached))
            free[ceil_log2(max_size(usable, LARGEST_IN_SLABS))]++;
        else if (usable > LARGEST_IN_SLABS)
            live[ceil_log2(usable)]++;
        else
            apart[slab_class_of(usable)]++;
    }
    LIST_FOR_EACH (run, &heap->store.free.by_age, struct run, age)
        free[ceil_log2(max_size(run->size, LARGEST_IN_SLABS))]++;
    lock_release(&heap->store.lock);
    for (unsigned size_class = 1; heap->shelves && size_class <= SLAB_CLASSES; size_class++) {
        const struct shelf *shelf = &heap->shelves->of[size_class];
        size_t in_slabs = excess(shelf->used, cached[size_class]);
        size_counts_add(sizes, (struct size_count){POLICY_DEFAULT, size_of_class(size_class),
                                                   in_slabs + apart[size_class],
                                                   shelf->capacity - in_slabs});
    }
    for (unsigned shift = 0; shift < 64; shift++)
        size_counts_add(sizes, (struct size_count){POLICY_DEFAULT, (size_t)1 << shift, live[shift],
                                                   free[shift]});
}

void default_count(struct heap *heap, struct heap_stats *stats, struct size_counts *sizes)
{
    struct cached_blocks cached;
    count_cached(heap, &cached);
    struct cache_counts totals = {.run_bytes = cached.run_bytes};
    count_slabs(heap, stats);
    lock_acquire(&heap->lock);
    for (unsigned size_class = 1; heap->shelves && size_class <= SIZE_CLASSES; size_class++) {
        size_t count = cached.blocks[size_class], size = size_of_class(size_class);
        if (size_class > SLAB_CLASSES) {
            totals.runs += count;
        } else {
            totals.blocks += count;
            totals.bytes += count * size;
            count += heap->shelves->of[size_class].capacity - heap->shelves->of[size_class].used;
        }
        if (count > 0)
            stats->largest_free_run = max_size(stats->largest_free_run, size);
    }
    if (sizes)
        list_sizes(heap, cached.blocks, sizes);
    lock_release(&heap->lock);
    subtract_cached(stats, &totals);
}

/* A cache that mixes heaps is put down to the one whose list it is in. */
void default_count_from_outside(const struct heap *copy, memory_reader *read,
                                struct heap_stats *stats)
{
    struct shelves shelves;
    struct cache cache;
    struct cache_counts totals = {0};
    if (copy->shelves && read(&shelves, copy->shelves, sizeof shelves))
        add_slabs(stats, &shelves, copy->store.absent_in_used);
    const struct link *link = copy->caches.first;
    for (int nth = 0; link && nth < MOST_CACHES_READ; nth++) {
        if (!read(&cache, CONTAINER_OF(link, struct cache, heap_link), sizeof cache))
            break;
        for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
            totals.blocks += bin_count(&cache.bins[size_class]);
            totals.bytes += bin_count(&cache.bins[size_class]) * size_of_class(size_class);
        }
        link = cache.heap_link.next == copy->caches.first ? NULL : cache.heap_link.next;
    }
    subtract_cached(stats, &totals);
}
