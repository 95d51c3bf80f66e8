#include "heaps/policies/default/supply.h"

#include "heaps/base/tuning.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/run_cache.h"
#include "heaps/policies/default/slab_index.h"

#define POOLS_EXAMINED 4
/* So that slabs do not go to and fro, a pool whose thread lives keeps some room in a class: a share
 * of what it uses there, up to a ceiling, and at least a slab's worth. */
#define PRIVATE_ROOM_DIVISOR 4
#define MOST_PRIVATE_ROOM (1 * MIB)
/* A class's last slab is half unused on average; a smaller class would feel that. */
#define SMALLEST_DENSE_CLASS (250 * KIB)
/* Room in slabs may take about this fraction of a limit. */
#define ROOM_DIVISOR 16

static bool has_room(const struct pool *pool, unsigned size_class)
{
    return class_set_has(&pool->classes_with_room, size_class);
}

static bool can_spare_slab(const struct pool *pool, unsigned size_class)
{
    const struct shelf *shelf = pool->cache.bins[size_class].shelf;
    size_t block_size = size_of_class(size_class);
    size_t room = (shelf->capacity - shelf->used) * block_size;
    size_t share = LOAD(tuning.consider_size) ? 0 : shelf->used * block_size / PRIVATE_ROOM_DIVISOR;
    size_t kept =
        max_size(min_size(share, MOST_PRIVATE_ROOM), slab_size_for_class(size_class, SIZE_MAX));
    return !pool->thread || LOAD(pool->thread->idle) || room > kept;
}

static bool take_over_from(struct pool *donor, struct pool *taker, unsigned size_class,
                           bool in_need)
{
    if (donor == taker || !has_room(donor, size_class))
        return false;
    lock_acquire(&donor->lock);
    bool spare = has_room(donor, size_class) && (in_need || can_spare_slab(donor, size_class));
    if (spare) {
        struct link *oldest = donor->cache.bins[size_class].shelf->slabs_with_room.first;
        struct slab *slab = CONTAINER_OF(oldest->previous, struct slab, link);
        lock_acquire(&taker->lock);
        pool_remove_slab(donor, slab);
        pool_add_slab(taker, slab);
        lock_release(&taker->lock);
    }
    pool_unlock(donor);
    return spare;
}

/* The search goes round the heap's pools, and stops at a donor, who may well have more. */
static bool take_over_slab(struct pool *taker, unsigned size_class, bool in_need)
{
    struct heap *heap = taker->heap;
    bool taken = false;
    lock_acquire(&heap->lock);
    struct pool *first = heap->next_donor ? heap->next_donor : taker, *donor = first;
    for (int examined = 0; in_need || examined < POOLS_EXAMINED; examined++) {
        taken = take_over_from(donor, taker, size_class, in_need);
        if (taken || (donor = CONTAINER_OF(donor->heap_link.next, struct pool, heap_link)) == first)
            break;
    }
    heap->next_donor = donor;
    lock_release(&heap->lock);
    return taken;
}

/* The slab is no larger than suits a class of `most_class_bytes`. */
static bool make_slab(struct pool *pool, unsigned size_class, size_t most_class_bytes)
{
    lock_acquire(&pool->lock);
    size_t class_bytes = pool->cache.bins[size_class].shelf->capacity * size_of_class(size_class);
    lock_release(&pool->lock);
    struct run_request request = {
        .size = slab_size_for_class(size_class, min_size(class_bytes, most_class_bytes)),
        .lesser_size = slab_size_for_class(size_class, min_size(class_bytes, SMALLEST_DENSE_CLASS)),
        .alignment = slab_alignment(),
        .kind = RUN_RAW,
        .will_fill =
            class_bytes >= SMALLEST_DENSE_CLASS && size_of_class(size_class) <= LARGEST_DENSE_BLOCK,
    };
    struct run *run = run_cache_take_from_store(pool, &request);
    if (!run)
        return false;
    struct slab *slab =
        slab_create(run, size_class, request.absent_parts, pool->heap->store.free.shard);
    if (!slab) {
        store_give(run, RUN_RAW);
        return false;
    }
    if (class_bytes == 0)
        slab_stagger(slab);
    STORE(slab->face.created_heap, pool->cache.created_heap);
    run->slab = slab;
    page_map_set_units(run, run);
    lock_acquire(&pool->lock);
    pool_add_slab(pool, slab);
    STORE_RELEASE(run->kind, RUN_SLAB);
    slab_index_add(slab);
    lock_release(&pool->lock);
    return true;
}

/* A part-used slab of every class for every thread could take up the whole of a limit. */
static bool has_its_share_of_room(struct heap *heap, unsigned size_class, size_t limit)
{
    size_t room = 0;
    lock_acquire(&heap->lock);
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link)
        room += has_room(pool, size_class) ? SLAB_UNIT : 0;
    lock_release(&heap->lock);
    return room > limit / SIZE_CLASSES / ROOM_DIVISOR;
}

bool supply_slab(struct pool *pool, unsigned size_class)
{
    size_t limit = store_limit_in_sight(&pool->heap->store, (size_t)registry_heaps_in_rotation());
    bool must_share = limit && has_its_share_of_room(pool->heap, size_class, limit);
    return take_over_slab(pool, size_class, must_share) ||
           make_slab(pool, size_class, limit ? limit / SIZE_CLASSES : SIZE_MAX) ||
           take_over_slab(pool, size_class, true);
}

bool supply_has_room(struct heap *heap, unsigned size_class)
{
    bool found = store_has_room(&heap->store, slab_size_for_class(size_class, 0), slab_alignment());
    int examined = 0;
    lock_acquire(&heap->lock);
    LIST_FOR_EACH (pool, &heap->pools, struct pool, heap_link) {
        if (found || examined++ == POOLS_EXAMINED)
            break;
        if (has_room(pool, size_class)) {
            lock_acquire(&pool->lock);
            found = has_room(pool, size_class) &&
                    (pool->thread == thread_self() || can_spare_slab(pool, size_class));
            lock_release(&pool->lock);
        }
    }
    lock_release(&heap->lock);
    return found;
}
