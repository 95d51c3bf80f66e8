#include "heaps/policies/default/verify.h"

#include "heaps/owners/registry.h"
#include "heaps/policies/default/bin.h"
#include "heaps/policies/default/shelves.h"
#include "heaps/policies/default/slab_index.h"

#define SOUND ((struct heap_damage){NULL, NULL})

static bool is_free_in_slab(struct heap *heap, const void *block)
{
    lock_acquire(&heap->lock);
    const struct slab *slab = slab_of_block(block);
    bool is_free =
        !slab || LOAD(slab->face.heap) != heap || slab_has_free(slab, slab_index_of(slab, block));
    lock_release(&heap->lock);
    return is_free;
}

static bool is_cached_by(struct thread *thread, unsigned size_class, const void *block)
{
    bool found = false;
    lock_acquire(&thread->lock);
    LIST_FOR_EACH (cache, &thread->caches.all, struct cache, thread_link) {
        void **blocks = bin_oldest(&cache->bins[size_class]);
        for (size_t count = bin_count(&cache->bins[size_class]); count > 0 && !found; count--)
            found = LOAD(blocks[count - 1]) == block;
    }
    lock_release(&thread->lock);
    return found;
}

/* The slab is asked twice, since the block may be moving either way. */
bool block_is_really_free(const struct slab *slab, const void *block)
{
    struct heap *heap = LOAD(slab->face.heap);
    unsigned size_class = slab->face.size_class;
    bool found = is_free_in_slab(heap, block);
    lock_acquire(&registry_lock);
    LIST_FOR_EACH (thread, &all_threads, struct thread, link)
        found = found || is_cached_by(thread, size_class, block);
    lock_release(&registry_lock);
    return found || is_free_in_slab(heap, block);
}

static struct heap_damage verify_cached(const struct cache *cache, unsigned size_class, void *item)
{
    const struct run *run = item;
    const struct slab *slab = size_class <= SLAB_CLASSES ? slab_of_block(item) : NULL;
    bool belongs =
        size_class > SLAB_CLASSES
            ? run->kind == RUN_LARGE && run->large.is_cached && run->large.size_class == size_class
            : slab && slab_has_block_at(slab, item) && slab->face.size_class == size_class &&
                  !slab_has_free(slab, slab_index_of(slab, item));
    if (!belongs || (cache->heap && cache->heap != (slab ? slab->face.heap : heap_of_run(run))))
        return (struct heap_damage){"a cached block does not belong there", item};
    return slab && looks_live(item) ? (struct heap_damage){"a freed block was written to", item}
                                    : SOUND;
}

/* Other threads' bins change without a lock, so only the caller's can be read. */
static struct heap_damage verify_cache(const struct cache *cache)
{
    struct heap_damage damage = SOUND;
    size_t room = 0;
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        const struct bin *bin = &cache->bins[size_class];
        room += bin->capacity * size_of_class(size_class);
        size_t count = cache->thread == thread_self() ? bin_count(bin) : 0;
        for (size_t nth = 0; nth < count && !damage.what; nth++)
            damage = verify_cached(cache, size_class, bin_oldest(bin)[nth]);
    }
    if (!damage.what && room != cache->account.bytes)
        return (struct heap_damage){"a cache's bins do not add up to its account", cache};
    return damage;
}

/* What the shelves say, less what their slabs do. All must come to zero. */
struct differences {
    size_t capacity[1 + SLAB_CLASSES], used[1 + SLAB_CLASSES];
    size_t used_blocks, used_bytes, block_bytes, listed, queued, free_pages;
};

static size_t count_in_state(const struct list *slabs, enum slab_state state)
{
    size_t count = 0;
    LIST_FOR_EACH (slab, slabs, struct slab, link)
        count += slab->state == state ? 1 : SIZE_MAX / 2;
    return count;
}

static void add_shelves(struct differences *left, const struct shelves *shelves)
{
    *left = (struct differences){.used_blocks = shelves->used_blocks,
                                 .used_bytes = shelves->used_bytes,
                                 .block_bytes = shelves->block_bytes,
                                 .listed = count_in_state(&shelves->purging, SLAB_PURGING)};
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        const struct shelf *shelf = &shelves->of[size_class];
        left->capacity[size_class] = shelf->capacity;
        left->used[size_class] = shelf->used;
        left->listed +=
            count_in_state(&shelf->ready, SLAB_READY) + count_in_state(&shelf->cold, SLAB_COLD);
    }
    for (int is_sparse = 0; is_sparse < 2; is_sparse++) {
        left->free_pages += shelves->queues[is_sparse].pages;
        LIST_FOR_EACH (slab, &shelves->queues[is_sparse].slabs, struct slab, queue_link)
            left->queued += (slab->used * SPARSE_DIVISOR < slab->capacity) == is_sparse;
    }
}

static struct heap_damage subtract_slab(struct differences *left, const struct run *run)
{
    const struct slab *slab = run->slab;
    if (slab->face.start != run->start || slab->face.size != run->size ||
        slab->face.heap != heap_of_run(run) || page_map_find(run_end(run) - SLAB_UNIT / 2) != run)
        return (struct heap_damage){"a slab disagrees with its run", run->start};
    left->capacity[slab->face.size_class] -= slab->capacity;
    left->used[slab->face.size_class] -= slab->used;
    left->used_blocks -= slab->used;
    left->used_bytes -= (size_t)slab->used * slab->face.block_size;
    left->block_bytes -= (size_t)slab->capacity * slab->face.block_size;
    left->listed -= slab->used < slab->capacity || slab->purgers > 0;
    left->queued -= slab->free_pages != 0;
    left->free_pages -= count_bits(slab->free_pages);
    return slab_verify(slab);
}

struct heap_damage default_verify(struct heap *heap)
{
    struct heap_damage damage = SOUND;
    struct differences left = {.listed = 0};
    size_t absent = heap->store.absent_in_used;
    if (heap->shelves)
        add_shelves(&left, heap->shelves);
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        enum run_kind kind = LOAD(run->kind);
        if (kind == RUN_SLAB && (damage = subtract_slab(&left, run)).what)
            return damage;
        absent -= bytes_in_pages(kind == RUN_SLAB ? run->slab->absent : run->absent);
    }
    size_t any = absent | left.used_blocks | left.used_bytes | left.block_bytes | left.listed |
                 left.queued | left.free_pages;
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++)
        any |= left.capacity[size_class] | left.used[size_class];
    if (any)
        return (struct heap_damage){"slabs do not add up to their heap's totals", heap};
    LIST_FOR_EACH (cache, &heap->caches, struct cache, heap_link) {
        if ((damage = verify_cache(cache)).what)
            break;
    }
    return damage;
}
