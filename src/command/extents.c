#include "src/command/extents.h"

#include <stdlib.h>

#include "src/command/command.h"

#define HIGHEST_ADDRESS ((uint64_t)1 << 57)
#define MOST_SLAB_PAGES 64
/* Asking about a gap this small costs less than another system call. */
#define BRIDGED_GAP (256 * KIB)

static int by_value(const void *one, const void *other)
{
    uint64_t a = *(const uint64_t *)one, b = *(const uint64_t *)other;
    return (a > b) - (a < b);
}

static int by_start(const void *one, const void *other)
{
    return by_value(&(*(const struct extent *const *)one)->start,
                    &(*(const struct extent *const *)other)->start);
}

static int by_waste(const void *one, const void *other)
{
    return by_value(&((const struct class_waste *)other)->bytes,
                    &((const struct class_waste *)one)->bytes);
}

static bool is_sound_run(const struct extent *run)
{
    size_t page = os_page_size();
    return run->kind < EXTENT_CACHED && run->start < HIGHEST_ADDRESS && run->size > 0 &&
           run->size < HIGHEST_ADDRESS && (run->start | run->size) % page == 0 &&
           run->used_bytes <= run->size &&
           (run->kind != EXTENT_SLAB ||
            (run->block_size >= MIN_ALIGNMENT && run->size / page <= MOST_SLAB_PAGES));
}

/* The page map has a pointer for each 4 KiB, but only those at the ends of a large run are set. */
static uint64_t page_map_bytes(const struct extent *run)
{
    return min_size(run->size / (4 * KIB) * sizeof(void *), os_page_size());
}

static void put_in_order(struct extents *extents)
{
    if (extents->cached)
        qsort(extents->cached, extents->cached_count, sizeof *extents->cached, by_value);
    if (!extents->runs)
        return;
    qsort(extents->runs, extents->run_count, sizeof(void *), by_start);
    size_t kept = 0;
    uint64_t end = 0;
    for (size_t nth = 0; nth < extents->run_count; nth++) {
        const struct extent *run = extents->runs[nth];
        if (run->start < end)
            continue;
        extents->runs[kept++] = run;
        extents->run_bytes += run->size;
        extents->record_bytes += run->record_bytes + page_map_bytes(run);
        end = run->start + run->size;
    }
    extents->run_count = kept;
}

struct extents extents_read(const char *bytes, size_t size)
{
    struct extents all = {0};
    for (size_t at = 0; size - at >= sizeof(struct extent);) {
        const struct extent *extent = (const void *)(bytes + at);
        at += sizeof *extent + extent->bitmap_words * sizeof(uint64_t);
        if (at > size)
            break;
        if (extent->kind == EXTENT_CACHED) {
            all.cached = grow_array(all.cached, all.cached_count, sizeof *all.cached);
            all.cached[all.cached_count++] = extent->start;
            all.record_bytes += sizeof(void *);
        } else if (is_sound_run(extent)) {
            all.runs = grow_array(all.runs, all.run_count, sizeof(void *));
            all.runs[all.run_count++] = extent;
        }
    }
    put_in_order(&all);
    return all;
}

void extents_free(struct extents *extents)
{
    free(extents->runs);
    free(extents->cached);
}

static uint64_t all_pages(const struct extent *slab)
{
    size_t count = pages_in(slab->size);
    return count < MOST_SLAB_PAGES ? ((uint64_t)1 << count) - 1 : UINT64_MAX;
}

/* The pages that would be free if the `count` blocks that threads have cached came back. */
static uint64_t free_pages_with(const struct extent *slab, const uint64_t *cached, size_t count)
{
    const uint64_t *free_bits = (const uint64_t *)(slab + 1);
    size_t size = slab->block_size, capacity = slab->size / size;
    if (count == 0 || capacity > 64 * (size_t)slab->bitmap_words)
        return slab->free_pages;
    uint64_t occupied = 0;
    for (size_t index = 0, next = 0; index < capacity; index++) {
        uint64_t offset = index * size;
        while (next < count && cached[next] < slab->start + offset)
            next++;
        bool is_cached = next < count && cached[next] == slab->start + offset;
        if (!is_cached && !(free_bits[index / 64] >> index % 64 & 1))
            occupied |= bit_range(pages_in(offset), pages_in(offset + size - 1));
    }
    return ~occupied & all_pages(slab) & ~slab->absent_pages;
}

static uint64_t resident_pages(const struct extent *slab, const struct page_table *table,
                               uint64_t resident)
{
    size_t page = os_page_size(), count = slab->size / page;
    uint64_t pages = resident == slab->size ? all_pages(slab) : 0;
    for (size_t nth = 0; resident > 0 && resident < slab->size && nth < count; nth++)
        pages |= (uint64_t)(page_table_resident(table, slab->start + nth * page, page) > 0) << nth;
    return pages;
}

static uint64_t bytes_of(uint64_t pages)
{
    return (uint64_t)__builtin_popcountll(pages) * os_page_size();
}

static void add_waste(struct weights *weights, uint64_t block_size, uint64_t bytes)
{
    weights->fragmented += bytes;
    for (size_t nth = 0; bytes > 0 && nth < MOST_CLASSES; nth++) {
        struct class_waste *class = &weights->classes[nth];
        if (class->block_size == 0 || class->block_size == block_size) {
            *class = (struct class_waste){block_size, class->bytes + bytes};
            return;
        }
    }
}

static void weigh_slab(const struct extent *slab, const uint64_t *cached, size_t cached_count,
                       uint64_t present, struct weights *weights)
{
    uint64_t free_pages = free_pages_with(slab, cached, cached_count);
    uint64_t occupied = all_pages(slab) & ~free_pages & ~slab->absent_pages;
    uint64_t live = excess(slab->used_bytes, cached_count * slab->block_size);
    weights->all_live += live;
    /* Live blocks that were never touched, or are in swap, take their share of what is missing. */
    live = min_size(live, bytes_of(occupied));
    live = occupied ? live * bytes_of(occupied & present) / bytes_of(occupied) : 0;
    weights->live += live;
    weights->reclaimable += bytes_of(free_pages & present);
    add_waste(weights, slab->block_size, bytes_of(present & ~free_pages) - live);
}

static bool load_runs(const struct extents *extents, struct page_table *table)
{
    for (size_t nth = 0; nth < extents->run_count;) {
        uint64_t start = extents->runs[nth]->start, end = start;
        for (; nth < extents->run_count && extents->runs[nth]->start <= end + BRIDGED_GAP; nth++)
            end = extents->runs[nth]->start + extents->runs[nth]->size;
        if (!page_table_load(table, start, end))
            return false;
    }
    return true;
}

bool extents_weigh(const struct extents *extents, pid_t id, bool only_unshared,
                   struct weights *weights)
{
    *weights = (struct weights){0};
    struct page_table table;
    if (!page_table_open(&table, id, only_unshared))
        return false;
    bool is_loaded = load_runs(extents, &table);
    for (size_t nth = 0, first = 0, past; is_loaded && nth < extents->run_count; nth++) {
        const struct extent *run = extents->runs[nth];
        uint64_t resident = page_table_resident(&table, run->start, run->size);
        while (first < extents->cached_count && extents->cached[first] < run->start)
            first++;
        for (past = first;
             past < extents->cached_count && extents->cached[past] < run->start + run->size;)
            past++;
        if (run->kind == EXTENT_SLAB) {
            weigh_slab(run, past > first ? extents->cached + first : NULL, past - first,
                       resident_pages(run, &table, resident), weights);
        } else if (run->kind == EXTENT_LARGE) {
            weights->all_live += run->used_bytes;
            weights->live += min_size(resident, run->used_bytes);
            weights->fragmented += excess(resident, run->used_bytes);
        } else {
            *(run->kind == EXTENT_FREE ? &weights->reclaimable : &weights->other) += resident;
        }
    }
    page_table_close(&table);
    qsort(weights->classes, MOST_CLASSES, sizeof *weights->classes, by_waste);
    return is_loaded;
}
