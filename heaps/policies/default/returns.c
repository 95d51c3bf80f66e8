#include "heaps/policies/default/returns.h"

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/residency.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/slab_index.h"

void pool_retire_slab(struct pool *pool, struct slab *slab, struct list *emptied)
{
    pool_remove_slab(pool, slab);
    slab_index_remove(slab);
    STORE(page_map_get(slab->face.start)->kind, RUN_RAW);
    list_push_back(emptied, &slab->link);
}

void pool_retire_kept_slabs(struct pool *pool, struct list *emptied)
{
    FOR_EACH_CLASS (size_class, &pool->classes_with_room) {
        struct slab *slab = pool->cache.bins[size_class].shelf->kept_empty;
        if (slab)
            pool_retire_slab(pool, slab, emptied);
    }
}

/* A class keeps one slab if it has touched only part of it: passed from class to class, every slab
 * would end up wholly resident. It also does where there is no cache, or one malloc and free would
 * make and release a slab each time. */
static bool keeps_empty_slab(const struct pool *pool, const struct slab *slab)
{
    if (LOAD(tuning.disclaim_on_free) || slab->shelf->kept_empty)
        return false;
    if (!pool->thread || !LOAD(tuning.thread_cache))
        return slab->link.next == &slab->link;
    return slab->absent && pool->in_service;
}

static NOINLINE void regrade(struct pool *pool, struct slab *slab, struct list *emptied)
{
    if (slab->is_purging)
        return; /* whoever purges it looks at it afterwards */
    if (slab->used > 0) {
        pool_grade_slab(pool, slab, slab->used <= slab_bare_count(slab) ? SLAB_BARE : SLAB_THIN);
    } else if (keeps_empty_slab(pool, slab)) {
        slab->shelf->kept_empty = slab;
        pool_grade_slab(pool, slab, SLAB_BARE);
    } else {
        pool_retire_slab(pool, slab, emptied);
    }
}

ALWAYS_INLINE void count_returned(struct pool *pool, struct slab *slab, size_t count,
                                  struct list *emptied)
{
    if (slab->used == slab->capacity)
        pool_shelve(pool, slab);
    slab->used = (uint16_t)(slab->used - count);
    slab->shelf->used -= count;
    pool->room_bytes += count * slab->face.block_size;
    if (unlikely(slab->used <= slab->regrade_at))
        regrade(pool, slab, emptied);
}

static NOINLINE struct slab *slab_from_page_map(const void *block)
{
    struct run *run = page_map_find(block);
    return run && LOAD_ACQUIRE(run->kind) == RUN_SLAB ? run->slab : NULL;
}

ALWAYS_INLINE struct slab *find_slab(const void *block)
{
    struct slab *slab = slab_index_guess(block);
    uintptr_t offset = (uintptr_t)block - (uintptr_t)LOAD_OPERAND(slab->face.start);
    return likely(offset < LOAD_OPERAND(slab->face.checked_bytes)) ? slab
                                                                   : slab_from_page_map(block);
}

struct slab *slab_of_block(const void *block)
{
    return find_slab(block);
}

/* One of the blocks is free already, or is there twice. Returns how many bits were really set. */
static COLD size_t accept_with_repeats(struct slab *slab, void **next, void **end)
{
    size_t count = 0;
    for (; next < end; next++) {
        size_t index = slab_index_of(slab, *next);
        if (slab_has_free(slab, index))
            fault_note(FAULT_DOUBLE_FREE, *next);
        else
            count++;
        slab->free_bits[index / 64] |= (uint64_t)1 << (index % 64);
    }
    return count;
}

/* Sets the bits of the leading blocks that are in `slab`. Returns the first block that is not.
 * Blocks tend to come in order, so those of one bitmap word are gathered in a register. */
ALWAYS_INLINE void **accept_run(struct pool *pool, struct slab *slab, void **next, void **end,
                                struct list *emptied)
{
    uintptr_t start = (uintptr_t)slab->face.start;
    size_t size = slab_size(slab), reciprocal = slab->face.reciprocal;
    size_t count = 0, offset = (uintptr_t)*next - start;
    do {
        void **first = next;
        size_t index = (offset * reciprocal) >> 32, word = index / 64;
        uint64_t bits = 0, sum = 0; /* they differ if a bit comes twice */
        do {
            uint64_t bit = (uint64_t)1 << (index % 64);
            bits |= bit;
            sum += bit;
            offset = ++next < end ? (uintptr_t)*next - start : size;
            index = (offset * reciprocal) >> 32;
        } while (offset < size && index / 64 == word);
        if (likely(bits == sum && !(slab->free_bits[word] & bits))) {
            slab->free_bits[word] |= bits;
            count += (size_t)(next - first);
        } else {
            count += accept_with_repeats(slab, first, next);
        }
    } while (offset < size);
    if (likely(count > 0))
        count_returned(pool, slab, count, emptied);
    return next;
}

size_t pool_accept(struct pool *pool, void **blocks, size_t count, struct list *emptied)
{
    size_t left = 0;
    for (void **next = blocks, **end = blocks + count; next < end;) {
        struct slab *slab = find_slab(*next);
        if (likely(slab && LOAD(slab->face.pool) == pool))
            next = accept_run(pool, slab, next, end, emptied);
        else
            blocks[left++] = *next++;
    }
    return left;
}

size_t pool_accept_first(void **blocks, size_t count, struct pool *held, struct list *emptied)
{
    struct slab *slab = find_slab(blocks[0]);
    if (unlikely(!slab)) {
        fault_note(FAULT_DOUBLE_FREE, blocks[0]);
        blocks[0] = blocks[count - 1];
        return count - 1;
    }
    /* The slab may change pools before the lock is ours; then its blocks are left for next time. */
    struct pool *pool = LOAD_ACQUIRE(slab->face.pool);
    if (pool != held)
        lock_acquire(&pool->lock);
    size_t left = pool_accept(pool, blocks, count, emptied);
    if (pool != held)
        pool_unlock(pool);
    return left;
}

void pools_accept(void **blocks, size_t count, struct pool *held, struct list *emptied)
{
    while (count > 0)
        count = pool_accept_first(blocks, count, held, emptied);
}

void pools_release_slabs(struct list *emptied)
{
    for (struct slab *slab; (slab = LIST_FIRST_ITEM(emptied, struct slab, link));) {
        list_remove(emptied, &slab->link);
        struct run *run = page_map_get(slab->face.start);
        page_map_set_units(run, NULL);
        if (slab->absent)
            residency_note_absent(run->start, slab->absent);
        slab_destroy(slab);
        store_give(run, RUN_RAW);
    }
}
