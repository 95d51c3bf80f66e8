#include "heaps/policies/default/census.h"

#include "heaps/pages/page_map.h"
#include "heaps/policies/default/pool.h"
#include "heaps/policies/default/returns.h"
#include "heaps/policies/default/run_cache.h"
#include "heaps/policies/policy.h"

/* A pool's cache may hold blocks of a slab that another pool has taken over, so only the sums over
 * the heap mean anything. */
struct class_totals {
    size_t capacity[1 + SIZE_CLASSES];
    size_t used[1 + SIZE_CLASSES];
    size_t cached[1 + SIZE_CLASSES];
    size_t absent_bytes;
    size_t cached_runs, cached_run_bytes, usable_change;
};

static void add_pool(const struct pool *pool, struct class_totals *totals)
{
    FOR_EACH_CLASS (size_class, &pool->classes) {
        const struct bin *bin = &pool->cache.bins[size_class];
        totals->capacity[size_class] += bin->shelf->capacity;
        totals->used[size_class] += bin->shelf->used;
        totals->cached[size_class] += bin_count(bin);
    }
    totals->absent_bytes += pool->absent_bytes;
    totals->cached_runs += run_cache_count(&pool->large);
    totals->cached_run_bytes += run_cache_bytes(&pool->large);
    totals->usable_change += LOAD(pool->large.usable_change);
}

/* The store has counted as live blocks any cached runs that could not be taken. */
static void count_cached_runs(const struct class_totals *totals, struct heap_stats *stats)
{
    /* It was read earlier, so in a heap at work the sum can be out of bounds. */
    ptrdiff_t in_use = (ptrdiff_t)(stats->in_use + totals->usable_change);
    stats->in_use =
        max_size(min_size(in_use < 0 ? 0 : (size_t)in_use, stats->acquired), stats->mapped_bytes);
    stats->blocks = max_size(excess(stats->blocks, totals->cached_runs), stats->mapped_blocks);
    stats->free_runs += totals->cached_runs;
    stats->free_run_bytes += totals->cached_run_bytes;
    stats->free_bytes += totals->cached_run_bytes;
}

/* A small block that has a run to itself, being sampled or very aligned, is listed with its class.
 */
static NOINLINE void list_sizes(struct store *store, const struct class_totals *totals,
                                struct size_counts *sizes)
{
    size_t live[64] = {0}, free[64] = {0}, apart[1 + SIZE_CLASSES] = {0};
    lock_acquire(&store->lock);
    LIST_FOR_EACH (run, &store->used, struct run, link) {
        size_t usable = LOAD(run->kind) == RUN_LARGE ? LOAD(run->large.usable) : 0;
        if (usable > LARGEST_CLASS_SIZE)
            live[ceil_log2(usable)]++;
        else if (usable > 0)
            apart[size_class_of(usable)]++;
        else if (LOAD(run->kind) == RUN_LARGE)
            free[ceil_log2(run->size)]++;
    }
    LIST_FOR_EACH (run, &store->free.by_age, struct run, age)
        free[ceil_log2(run->size)]++;
    lock_release(&store->lock);
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        size_t in_slabs = excess(totals->used[size_class], totals->cached[size_class]);
        size_counts_add(sizes, (struct size_count){POLICY_DEFAULT, size_of_class(size_class),
                                                   in_slabs + apart[size_class],
                                                   totals->capacity[size_class] - in_slabs});
    }
    /* Smaller free runs are listed with these, so that no two rows have one size. */
    unsigned first = floor_log2(LARGEST_CLASS_SIZE) + 1;
    for (unsigned shift = 0; shift < first; shift++)
        free[first] += free[shift];
    for (unsigned shift = first; shift < 64; shift++)
        size_counts_add(sizes, (struct size_count){POLICY_DEFAULT, (size_t)1 << shift, live[shift],
                                                   free[shift]});
}

void default_count(struct heap *heap, struct heap_stats *stats, struct size_counts *sizes)
{
    struct class_totals totals = {.absent_bytes = 0};
    lock_acquire(&heap->lock);
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        lock_acquire(&pool->lock);
        add_pool(pool, &totals);
        lock_release(&pool->lock);
    }
    lock_release(&heap->lock);

    count_cached_runs(&totals, stats);
    size_t free_bytes = 0;
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        size_t size = size_of_class(size_class), used = totals.used[size_class];
        size_t live = used - min_size(used, totals.cached[size_class]);
        size_t free = totals.capacity[size_class] - live;
        stats->blocks += live;
        stats->in_use += live * size;
        free_bytes += free * size;
        if (free > 0)
            stats->largest_free_run = max_size(stats->largest_free_run, size);
    }
    stats->free_bytes += free_bytes - min_size(free_bytes, totals.absent_bytes);
    stats->acquired -= min_size(stats->acquired, totals.absent_bytes);
    if (sizes)
        list_sizes(&heap->store, &totals, sizes);
}

static struct heap_damage verify_slab_run(const struct heap *heap, const struct run *run)
{
    const struct slab *slab = run->slab;
    const struct pool *pool = slab->face.pool;
    if (slab->face.start != run->start || slab_size(slab) != run->size ||
        page_map_find(run_end(run) - SLAB_UNIT / 2) != run)
        return (struct heap_damage){"a slab disagrees with its run", run->start};
    if (pool->heap != heap || slab->shelf != pool->cache.bins[slab->face.size_class].shelf ||
        slab->face.bin != &pool->cache.bins[slab->face.size_class])
        return (struct heap_damage){"a slab is in the wrong pool", run->start};
    return slab_verify(slab);
}

/* Other threads' bins change without a lock, so only the caller's can be read. */
static struct heap_damage verify_bin(const struct pool *pool, unsigned size_class)
{
    const struct bin *bin = &pool->cache.bins[size_class];
    void **blocks = (void **)bin_floor(bin);
    for (size_t i = 0; i < bin_count(bin); i++) {
        const struct slab *slab = slab_of_block(blocks[i]);
        if (!slab || !slab_has_block_at(slab, blocks[i]) || slab->face.size_class != size_class ||
            slab->face.pool->heap != pool->heap ||
            slab_has_free(slab, slab_index_of(slab, blocks[i])))
            return (struct heap_damage){"a cached block does not belong there", blocks[i]};
        if (looks_live(blocks[i]))
            return (struct heap_damage){"a freed block was written to", blocks[i]};
    }
    return (struct heap_damage){NULL, NULL};
}

static struct heap_damage verify_grades(const struct pool *pool)
{
    size_t count = 0, room = 0, difference = 0;
    for (int grade = 0; grade < SLAB_GRADES; grade++) {
        size_t bytes = 0;
        LIST_FOR_EACH (slab, &pool->graded[grade], struct slab, grade_link) {
            if (slab->face.pool != pool || slab->grade != grade)
                return (struct heap_damage){"a slab is in the wrong grade", slab->face.start};
            count++;
            room += (size_t)(slab->capacity - slab->used) * slab->face.block_size;
            bytes += grade == SLAB_SETTLED ? 0 : slab_size(slab) - slab_absent_bytes(slab);
        }
        difference |= bytes - pool->graded_bytes[grade];
    }
    if (difference || count != pool->slab_count || room != pool->room_bytes)
        return (struct heap_damage){"graded slabs do not add up to their pool's totals", pool};
    return (struct heap_damage){NULL, NULL};
}

static struct heap_damage verify_pool(const struct pool *pool, size_t *shelved)
{
    FOR_EACH_CLASS (size_class, &pool->classes) {
        const struct list *slabs = &pool->cache.bins[size_class].shelf->slabs_with_room;
        if (!slabs->first != !class_set_has(&pool->classes_with_room, size_class))
            return (struct heap_damage){"a shelf disagrees with its bit", pool};
        LIST_FOR_EACH (slab, slabs, struct slab, link) {
            if (slab->face.pool != pool || slab->used == slab->capacity)
                return (struct heap_damage){"a slab is on the wrong shelf", slab->face.start};
            (*shelved)++;
        }
        if (pool->thread && pool->thread == thread_self()) {
            struct heap_damage damage = verify_bin(pool, size_class);
            if (damage.what)
                return damage;
        }
    }
    return (struct heap_damage){NULL, NULL};
}

static struct heap_damage verify_large_blocks(const struct heap *heap)
{
    size_t usable = heap->store.usable_bytes, cached = 0;
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        struct heap_damage damage =
            pool_is_own(pool) ? run_cache_verify(pool) : (struct heap_damage){0};
        /* Another thread changes its cache without a lock, and so the totals. */
        bool is_still = !pool->large.slots || pool_is_own(pool) || LOAD(pool->thread->idle);
        if (damage.what || !is_still || pool->large.may_be_torn)
            return damage;
        usable += pool->large.usable_change;
        cached += run_cache_count(&pool->large);
    }
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        if (LOAD(run->kind) == RUN_LARGE) {
            usable -= run->large.usable;
            cached -= run->large.usable == 0;
        }
    }
    if (usable || cached)
        return (struct heap_damage){"large blocks do not add up to their totals", heap};
    return (struct heap_damage){NULL, NULL};
}

struct heap_damage default_verify(struct heap *heap)
{
    struct class_totals totals = {.absent_bytes = 0};
    size_t shelved = 0;
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        struct heap_damage damage = verify_pool(pool, &shelved);
        if (damage.what)
            return damage;
        add_pool(pool, &totals);
    }
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        if (LOAD(run->kind) != RUN_SLAB)
            continue;
        struct heap_damage damage = verify_slab_run(heap, run);
        if (damage.what)
            return damage;
        const struct slab *slab = run->slab;
        totals.capacity[slab->face.size_class] -= slab->capacity;
        totals.used[slab->face.size_class] -= slab->used;
        totals.absent_bytes -= slab_absent_bytes(slab);
        shelved -= slab->used < slab->capacity && !slab->is_purging;
    }
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        struct heap_damage damage = verify_grades(pool);
        if (damage.what)
            return damage;
    }
    size_t difference = shelved | totals.absent_bytes;
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++)
        difference |= totals.capacity[size_class] | totals.used[size_class];
    if (difference)
        return (struct heap_damage){"slabs do not add up to their pools' totals", heap};
    return verify_large_blocks(heap);
}
