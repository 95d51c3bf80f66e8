#include "heaps/policies/default/pool.h"

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/budget.h"
#include "heaps/pages/page_map.h"
#include "heaps/policies/default/locals.h"
#include "heaps/policies/default/slab_index.h"

#define SLABS_PASSED_OVER 2
#define FRESH_STEP_DIVISOR 32

static struct meta_kind pool_records = {.size = sizeof(struct pool)};
static struct meta_kind shelf_records = {.size = sizeof(struct shelf)};

static size_t sparse_bytes CACHE_ALIGNED; /* in every pool's list */

size_t pool_wanted_alignment(const struct pool *pool)
{
    bool open = tuning_allows_fast_path() && LOAD(pool->heap->policy) == POLICY_DEFAULT;
    return open ? LOAD(pool->heap->alignment) : 0;
}

static struct pool *create_pool(struct heap *heap, struct thread *thread)
{
    struct pool *pool = meta_allocate(&pool_records);
    if (pool) {
        lock_join_freeze(&pool->lock);
        pool->heap = heap;
        pool->thread = thread;
        pool->cache.created_heap = LOAD(heap->created) ? (uint16_t)heap->number : 0;
        /* A record that is used again mostly has the right routes already. */
        if (pool->cache.alignment != pool_wanted_alignment(pool))
            cache_route(&pool->cache, 0);
        list_push_back(&heap->pools, &pool->heap_link);
    }
    return pool;
}

/* In the thread itself. */
static bool make_slot(struct thread *thread, size_t number)
{
    if (number < thread->pool_slots)
        return true;
    struct pool **slots = meta_allocate_table(MAX_HEAPS * sizeof(struct pool *));
    if (!slots)
        return false;
    for (size_t slot = 0; slot < thread->pool_slots; slot++)
        slots[slot] = thread->pool_by_heap[slot];
    fast_locals.pool_by_heap = thread->pool_by_heap = slots;
    fast_locals.pool_slots = thread->pool_slots = MAX_HEAPS;
    return true;
}

static NOINLINE struct pool *first_pool_for(struct heap *heap, struct thread *thread)
{
    struct pool *pool = NULL;
    if (!thread) {
        lock_acquire(&heap->lock);
        if (!heap->shared_pool)
            heap->shared_pool = create_pool(heap, NULL);
        pool = heap->shared_pool;
        lock_release(&heap->lock);
        return pool;
    }
    lock_acquire(&thread->lock);
    if (make_slot(thread, (size_t)heap->number)) {
        lock_acquire(&heap->lock);
        pool = create_pool(heap, thread);
        lock_release(&heap->lock);
    }
    if (pool) {
        list_push_back(&thread->pools, &pool->thread_link);
        STORE(thread->pool_by_heap[heap->number], pool);
    }
    lock_release(&thread->lock);
    return pool;
}

struct pool *pool_for(struct heap *heap, struct thread *thread)
{
    struct pool *pool = likely(thread) ? pool_if_any(heap, thread) : NULL;
    return likely(pool) ? pool : first_pool_for(heap, thread);
}

struct shelf *pool_shelf(struct pool *pool, unsigned size_class)
{
    struct shelf *shelf = pool->cache.bins[size_class].shelf;
    if (!shelf && (shelf = meta_allocate(&shelf_records))) {
        shelf->slabs_with_room.first = NULL;
        shelf->capacity = shelf->used = shelf->used_after_refill = 0;
        shelf->stack = shelf->inline_stack;
        shelf->stack_slots = INLINE_STACK_SLOTS;
        shelf->stack_limit = shelf->overflow_streak = 0;
        shelf->top_when_last_seen = 0;
        /* Not zero: a failed pop would wrap `top` round, and the bin would look full to others. */
        struct bin *bin = &pool->cache.bins[size_class];
        bin->end = (uintptr_t)shelf->stack;
        STORE(bin->floor, bin->end);
        STORE(bin->top, bin->end);
        STORE(bin->shelf, shelf);
        pool->classes |= size_class_bit(size_class);
    }
    return shelf;
}

static void shelve(struct pool *pool, struct slab *slab)
{
    if (!slab->shelf->slabs_with_room.first)
        STORE(pool->classes_with_room,
              pool->classes_with_room | size_class_bit(slab->face.size_class));
    list_push_back(&slab->shelf->slabs_with_room, &slab->link);
}

static void unshelve(struct pool *pool, struct slab *slab)
{
    list_remove(&slab->shelf->slabs_with_room, &slab->link);
    if (!slab->shelf->slabs_with_room.first)
        STORE(pool->classes_with_room,
              pool->classes_with_room & ~size_class_bit(slab->face.size_class));
}

static void leave_sparse_list(struct pool *pool, struct slab *slab)
{
    if (slab->in_sparse_list) {
        list_remove(&pool->sparse_slabs, &slab->sparse_link);
        SUBTRACT(sparse_bytes, slab_size(slab));
        slab->in_sparse_list = false;
    }
}

void pool_clear(struct pool *pool)
{
    while (pool->sparse_slabs.first)
        leave_sparse_list(pool, LIST_FIRST_ITEM(&pool->sparse_slabs, struct slab, sparse_link));
    for (; pool->classes; pool->classes &= pool->classes - 1) {
        struct bin *bin = &pool->cache.bins[lowest_bit(pool->classes) + 1];
        cache_drop_stack(bin->shelf);
        meta_free(&shelf_records, bin->shelf);
        *bin = (struct bin){.shelf = NULL};
    }
    pool->classes_with_room = pool->absent_bytes = 0;
    /* A fork handler is destroying the heap, and the thaw will not find this pool. */
    if (unlikely(pool->lock.frozen))
        lock_set_frozen(&pool->lock, false);
}

void pool_free(struct pool *pool)
{
    meta_free(&pool_records, pool);
}

void pool_add_slab(struct pool *pool, struct slab *slab)
{
    struct bin *bin = &pool->cache.bins[slab->face.size_class];
    slab->shelf = bin->shelf;
    slab->shelf->capacity += slab->capacity;
    slab->shelf->used += slab->used;
    pool->absent_bytes += slab_absent_bytes(slab);
    shelve(pool, slab);
    slab_set_owner(slab, pool, bin, pool->thread ? pool->thread->token : SHARED_POOL_TOKEN);
}

void pool_remove_slab(struct pool *pool, struct slab *slab)
{
    unshelve(pool, slab);
    leave_sparse_list(pool, slab);
    slab->shelf->capacity -= slab->capacity;
    slab->shelf->used -= slab->used;
    pool->absent_bytes -= slab_absent_bytes(slab);
}

static size_t take_from_slab(struct pool *pool, struct slab *slab, void **end, size_t wanted,
                             size_t fresh_bytes)
{
    uint64_t absent_before = slab->absent;
    size_t taken = slab_take(slab, end, wanted, fresh_bytes);
    if (slab->absent != absent_before) {
        size_t touched = (size_t)__builtin_popcountl(slab->absent ^ absent_before) * SLAB_PART;
        pool->absent_bytes -= touched;
        if (slab->was_purged)
            budget_note_fresh_pages(touched);
    }
    slab->shelf->used += taken;
    if (taken > 0)
        leave_sparse_list(pool, slab);
    if (slab->used == slab->capacity)
        unshelve(pool, slab);
    return taken;
}

/* Pages are touched only when the slabs in front have no resident room, and then in steps that are
 * small beside what the class already uses. */
size_t pool_take(struct pool *pool, struct shelf *shelf, void **end, size_t wanted)
{
    struct list *slabs = &shelf->slabs_with_room;
    size_t taken = 0;
    for (int passed = 0; taken < wanted && slabs->first && passed < SLABS_PASSED_OVER;) {
        struct slab *slab = LIST_FIRST_ITEM(slabs, struct slab, link);
        taken += take_from_slab(pool, slab, end - taken, wanted - taken, 0);
        if (taken < wanted && slabs->first == &slab->link) {
            if (slab->link.next == &slab->link)
                break;
            list_rotate(slabs);
            passed++;
        }
    }
    if (taken > 0 || !slabs->first)
        return taken;
    struct slab *slab = LIST_FIRST_ITEM(slabs, struct slab, link);
    size_t step = shelf->used * slab->face.block_size / FRESH_STEP_DIVISOR;
    return take_from_slab(pool, slab, end, wanted, round_up(step + 1, SLAB_PART));
}

static size_t purge_slab(struct pool *pool, struct slab *slab, size_t from, size_t to)
{
    size_t purged = slab_purge(slab, from, to);
    if (purged > 0) {
        pool->absent_bytes += purged;
        store_count_returned(&pool->heap->store, purged);
    }
    return purged;
}

static void retire_slab(struct pool *pool, struct slab *slab, struct list *emptied)
{
    pool_remove_slab(pool, slab);
    slab_index_remove(slab);
    STORE(page_map_get(slab->face.start)->kind, RUN_RAW);
    list_push_back(emptied, &slab->link);
}

/* A few survivors must not keep a slab resident. But a slab that is nearly empty is often about to
 * be empty or refilled, so it waits in a list until more than the budget's worth have gathered. */
static NOINLINE void note_sparse_slab(struct pool *pool, struct slab *slab)
{
    slab->in_sparse_list = true;
    list_push_back(&pool->sparse_slabs, &slab->sparse_link);
    ADD(sparse_bytes, slab_size(slab));
    size_t allowance = budget_allowance_for_slabs();
    while (LOAD(sparse_bytes) > allowance && pool->sparse_slabs.first) {
        struct slab *oldest = LIST_FIRST_ITEM(&pool->sparse_slabs, struct slab, sparse_link);
        leave_sparse_list(pool, oldest);
        budget_note_release(purge_slab(pool, oldest, 0, slab_size(oldest)));
    }
}

/* A class keeps its last slab if it has touched only part of it: passed from class to class, every
 * slab would end up wholly resident. It also does where there is no cache, or one malloc and free
 * would make and release a slab each time. */
static bool keeps_empty_slab(const struct pool *pool, const struct slab *slab)
{
    if (LOAD(tuning.disclaim_on_free))
        return false;
    if (slab->absent && !slab->was_purged)
        return true;
    return (!pool->thread || !LOAD(tuning.thread_cache)) && slab->link.next == &slab->link;
}

ALWAYS_INLINE void count_returned(struct pool *pool, struct slab *slab, size_t count,
                                  struct list *emptied)
{
    size_t used_before = slab->used;
    size_t used = used_before - count;
    slab->used = (uint16_t)used;
    slab->shelf->used -= count;
    if (used_before == slab->capacity)
        shelve(pool, slab);
    size_t sparse = min_size(slab->parts, slab->capacity) / 4;
    if (likely(used > sparse))
        return;
    if (used == 0) {
        if (!keeps_empty_slab(pool, slab))
            retire_slab(pool, slab, emptied);
    } else if (used_before > sparse && !slab->in_sparse_list) {
        note_sparse_slab(pool, slab);
    }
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

static COLD void purge_around(struct pool *pool, const char *block)
{
    struct slab *slab = slab_from_page_map(block);
    if (slab) {
        size_t offset = (size_t)(block - slab->face.start);
        purge_slab(pool, slab, offset, offset + slab->face.block_size);
    }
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
    /* With this option nothing is cached, so blocks come one at a time. */
    if (unlikely(LOAD(tuning.disclaim_on_free)) && count == 1 && left == 0)
        purge_around(pool, blocks[0]);
    if (pool != held)
        lock_release(&pool->lock);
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
        slab_destroy(slab);
        store_give(run, RUN_RAW);
    }
}

void pool_reclaim(struct pool *pool, bool purge, struct list *emptied)
{
    for (uint64_t classes = pool->classes_with_room; classes; classes &= classes - 1) {
        struct list *slabs = &pool->cache.bins[lowest_bit(classes) + 1].shelf->slabs_with_room;
        for (struct slab *slab = LIST_FIRST_ITEM(slabs, struct slab, link), *next; slab;
             slab = next) {
            next = LIST_NEXT_ITEM(slabs, slab, struct slab, link);
            if (slab->used == 0) {
                retire_slab(pool, slab, emptied);
            } else if (purge) {
                leave_sparse_list(pool, slab);
                purge_slab(pool, slab, 0, slab_size(slab));
            }
        }
    }
}
