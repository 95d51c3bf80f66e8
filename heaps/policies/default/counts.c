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

static size_t filter_bit(uintptr_t address)
{
    return (address >> SLAB_UNIT_SHIFT) * GOLDEN_RATIO >> 48;
}

void default_survey_cache(struct heap_survey *survey, const struct cache *cache)
{
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        const struct bin *bin = &cache->bins[size_class];
        struct extent block = {.kind = EXTENT_CACHED, .size = size_of_class(size_class)};
        for (size_t left = min_size(bin_count(bin), bin->slots); left > 0; left--) {
            if (!survey->read(&block.start, bin_oldest(bin) + left - 1, sizeof block.start))
                return;
            size_t bit = filter_bit(block.start);
            survey->has_cached[bit / 64] |= (uint64_t)1 << bit % 64;
            survey->write(survey->context, &block, sizeof block);
        }
    }
}

static bool may_have_cached(const struct heap_survey *survey, const struct extent *slab)
{
    for (size_t nth = 0; nth < 64 && nth * SLAB_UNIT < slab->size; nth++) {
        size_t bit = filter_bit(slab->start + nth * SLAB_UNIT);
        if (survey->has_cached[bit / 64] >> bit % 64 & 1)
            return true;
    }
    return false;
}

static void survey_run(struct heap_survey *survey, const struct run *run)
{
    struct extent extent = {.start = (uintptr_t)run->start,
                            .size = run->size,
                            .record_bytes = sizeof *run,
                            .kind = EXTENT_OTHER};
    struct slab slab;
    uint64_t bitmap[64];
    if (run->kind == RUN_FREE || (run->kind == RUN_LARGE && run->large.is_cached)) {
        extent.kind = EXTENT_FREE;
    } else if (run->kind == RUN_LARGE) {
        extent.kind = EXTENT_LARGE;
        extent.used_bytes = run->large.usable;
    } else if (run->kind == RUN_SLAB && survey->read(&slab, run->slab, sizeof slab)) {
        size_t words = min_size((slab.capacity + 63U) / 64, sizeof bitmap / sizeof *bitmap);
        extent.kind = EXTENT_SLAB;
        extent.block_size = slab.face.block_size;
        extent.used_bytes = (uint64_t)slab.used * slab.face.block_size;
        extent.free_pages = slab.free_pages;
        extent.absent_pages = slab.absent;
        extent.record_bytes += (uint16_t)(sizeof slab + round_up(8 * words, CACHE_LINE));
        if (may_have_cached(survey, &extent) &&
            survey->read(bitmap, run->slab->free_bits, words * sizeof *bitmap))
            extent.bitmap_words = (uint8_t)words;
    }
    survey->write(survey->context, &extent, sizeof extent);
    if (extent.bitmap_words)
        survey->write(survey->context, bitmap, extent.bitmap_words * sizeof *bitmap);
}

/* False if the list broke off, as another process's does when a run leaves it under our feet. */
static bool survey_list(struct heap_survey *survey, const struct list *list, size_t count,
                        bool is_free, bool goes_back)
{
    size_t offset = is_free ? offsetof(struct run, age) : offsetof(struct run, link);
    struct run run;
    for (struct link *link = list->first; link && count > 0; count--) {
        if (!survey->read(&run, list_item(link, offset), sizeof run) ||
            (run.kind == RUN_FREE) != is_free)
            return false;
        survey_run(survey, &run);
        const struct link *place = is_free ? &run.age : &run.link;
        link = goes_back ? place->previous : place->next;
        if (link == list->first)
            return true;
    }
    return !list->first;
}

void default_survey_store(struct heap_survey *survey, const struct store *store)
{
    if (!survey_list(survey, &store->used, store->used_count, false, false))
        survey_list(survey, &store->used, store->used_count, false, true);
    if (!survey_list(survey, &store->free.by_age, store->free.count, true, false))
        survey_list(survey, &store->free.by_age, store->free.count, true, true);
    struct run ahead;
    if (store->ahead && survey->read(&ahead, store->ahead, sizeof ahead)) {
        ahead.kind = RUN_FREE;
        survey_run(survey, &ahead);
    }
}
