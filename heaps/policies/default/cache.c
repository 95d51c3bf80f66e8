#include "heaps/policies/default/cache.h"

#include <string.h>

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/shelves.h"

/* Rule 5. A bin doubles whenever it is empty or full, until it has room for two batches. A batch is
 * enough for the locks to cost little beside the blocks. */
#define FIRST_CAPACITY 4
#define BATCH_BLOCKS 128
#define BATCH_BYTES (32 * KIB)
/* Beyond that it grows by the blocks that it gave up and then missed. A burst larger than this does
 * not fit the processor's cache, and is better served in address order, from the slabs. */
#define MOST_BLOCKS 4096
#define FAR_TOO_MANY UINT16_MAX
/* A cache that has to give up its large blocks again and again keeps them once in so many times,
 * which costs about as much as the page faults of the block that the heap then grows by. */
#define RETURNS_PER_GROWTH 256

static struct meta_kind array_records[] = {
    {.size = 16 * sizeof(void *)},   {.size = 32 * sizeof(void *)},
    {.size = 64 * sizeof(void *)},   {.size = 128 * sizeof(void *)},
    {.size = 256 * sizeof(void *)},  {.size = 512 * sizeof(void *)},
    {.size = 1024 * sizeof(void *)}, {.size = 2048 * sizeof(void *)},
    {.size = 4096 * sizeof(void *)},
};

static struct meta_kind *arrays_for(size_t slots)
{
    return &array_records[excess(ceil_log2(slots), 4)];
}

/* Large blocks come from the heap one by one. */
static size_t batch_of(unsigned size_class)
{
    if (size_class > SLAB_CLASSES)
        return 0;
    return min_size(max_size((uint32_t)BATCH_BYTES / class_sizes[size_class], 2), BATCH_BLOCKS);
}

static size_t most_blocks(unsigned size_class)
{
    return min_size((uint32_t)BASE_ALLOWANCE / class_sizes[size_class], MOST_BLOCKS);
}

/* The functions down to `overflow` need the owner's lock. */

static void set_floor(struct bin *bin, size_t slot)
{
    bin->floor_slot = (uint16_t)slot;
    STORE(bin->floor, (uintptr_t)bin_oldest(bin));
}

static void set_capacity(struct cache *cache, unsigned size_class, void **array, size_t capacity)
{
    struct bin *bin = &cache->bins[size_class];
    size_t change = (capacity - bin->capacity) * size_of_class(size_class);
    STORE(bin->capacity, (uint16_t)capacity);
    STORE(bin->end, (uintptr_t)(array + capacity));
    if (change)
        account_set(&cache->account, cache->account.bytes + change);
}

/* Sends a bin's oldest blocks home. Returns the bytes of the slabs' pages that have become free. */
static size_t flush(struct cache *cache, unsigned size_class, size_t count)
{
    struct bin *bin = &cache->bins[size_class];
    void **oldest = bin_oldest(bin);
    size_t freed = size_class <= SLAB_CLASSES ? shelves_return(oldest, count) : 0;
    for (size_t nth = 0; size_class > SLAB_CLASSES && nth < count; nth++)
        store_give(oldest[nth], RUN_LARGE);
    set_floor(bin, bin->floor_slot + count);
    STORE_RELEASE(cache->has_changed, true);
    return freed;
}

/* In the owner: moves the blocks to the start of an array that suits the capacity, having flushed
 * those that it leaves no room for. Without memory for a larger array, the bin stays smaller. */
static void resize(struct cache *cache, unsigned size_class, size_t capacity)
{
    struct bin *bin = &cache->bins[size_class];
    if (bin_count(bin) > capacity)
        flush(cache, size_class, bin_count(bin) - capacity);
    size_t count = bin_count(bin);
    void **old = bin_array(bin);
    void **array = capacity > bin->slots ? meta_allocate(arrays_for(capacity)) : NULL;
    if (count > 0 && (array || bin->floor_slot > 0))
        memmove(array ? array : old, bin_oldest(bin), count * sizeof(void *));
    if (array) {
        if (bin->slots)
            meta_free(arrays_for(bin->slots), old);
        bin->slots = (uint16_t)(arrays_for(capacity)->size / sizeof(void *));
    }
    set_capacity(cache, size_class, array ? array : old, min_size(capacity, bin->slots));
    set_floor(bin, 0);
    STORE_RELEASE(bin->top, (uintptr_t)(bin_array(bin) + count));
}

/* While the caches are short of room, one that has its share grows only at its own expense. */
static bool make_room(struct cache *cache, unsigned size_class, size_t bytes)
{
    size_t before = cache->account.bytes;
    if (likely(before + bytes <= allowance_cache_share()))
        return true;
    unsigned other = cache->last_shrunk = cache->last_shrunk % SIZE_CLASSES + 1;
    if (other != size_class && cache->bins[other].capacity > 0)
        resize(cache, other, cache->bins[other].capacity / 2);
    return cache->account.bytes + bytes <= before;
}

/* For a bin that is empty or full, and has missed so many of the blocks that it gave up. */
static size_t next_capacity(struct cache *cache, unsigned size_class, size_t missed)
{
    if (unlikely(size_of_class(size_class) >= tuning_mmap_threshold()))
        return 0;
    if (unlikely(allowance_cache_share() != SIZE_MAX))
        STORE(cache->account.active_at, os_milliseconds());
    size_t capacity = cache->bins[size_class].capacity;
    size_t wanted = min_size(max_size(2 * capacity, FIRST_CAPACITY), 2 * batch_of(size_class));
    wanted = max_size(wanted, missed ? min_size(capacity + missed, most_blocks(size_class)) : 0);
    return wanted > capacity &&
                   make_room(cache, size_class, (wanted - capacity) * size_of_class(size_class))
               ? wanted
               : capacity;
}

static void note_given_up(struct bin *bin, unsigned size_class, size_t count)
{
    size_t sum = LOAD(bin->given_up) + count;
    STORE(bin->given_up, sum > 2 * most_blocks(size_class) ? FAR_TOO_MANY : (uint16_t)sum);
}

/* In small steps, so that the room is shared among the classes as they need it. */
static size_t capacity_when_full(const struct bin *bin, struct fullness *fullness,
                                 unsigned size_class)
{
    size_t more = 1 + bin->capacity / 4, bytes = more * size_of_class(size_class);
    if (bin->capacity + more > most_blocks(size_class) ||
        LOAD(fullness->cache_room) + bytes > LOAD(fullness->taken_bytes) / FULL_DIVISOR)
        return bin->capacity;
    ADD(fullness->cache_room, bytes);
    return bin->capacity + more;
}

static void miss(struct cache *cache, struct heap *heap, unsigned size_class)
{
    struct bin *bin = &cache->bins[size_class];
    allowance_took_pages = false;
    size_t given_up = bin->given_up == FAR_TOO_MANY ? 0 : bin->given_up;
    size_t missed =
        min_size(given_up, max_size(min_size(batch_of(size_class), bin->capacity / 2), 1));
    STORE(bin->given_up, (uint16_t)(given_up - missed));
    resize(cache, size_class,
           heap_is_full(heap) ? capacity_when_full(bin, &heap->fullness, size_class)
                              : next_capacity(cache, size_class, missed));
}

static void overflow(struct cache *cache, const struct heap *heap, unsigned size_class)
{
    /* The thread only frees, and more than may be kept. Its last blocks would each pin a slab. */
    if (unlikely(allowance_took_pages))
        cache_empty(cache, false, true);
    allowance_took_pages = false;
    struct bin *bin = &cache->bins[size_class];
    size_t capacity = heap_is_full(heap) ? bin->capacity : next_capacity(cache, size_class, 0);
    size_t count = bin_count(bin);
    if (bin->given_up == FAR_TOO_MANY)
        capacity = min_size(capacity, 2 * batch_of(size_class));
    if (count >= capacity && count > 0) {
        size_t flushed = count - capacity / 2;
        note_given_up(bin, size_class, flushed);
        /* If blocks free far more than their own size, each that stays holds a page by itself. */
        if (flush(cache, size_class, flushed) >
            2 * (flushed * size_of_class(size_class) + os_page_size())) {
            note_given_up(bin, size_class, capacity / 2);
            capacity = 0;
        }
    }
    resize(cache, size_class, capacity);
}

static void *take_one(struct heap *heap, unsigned size_class)
{
    void *block;
    if (shelves_take(heap, size_class, &block + 1, 1) == 0)
        return NULL;
    if (looks_live(block)) {
        fault_note(FAULT_FREED_BLOCK_WRITTEN, block);
        return NULL;
    }
    *(block_word *)block = 0;
    return block;
}

static void refill(struct cache *cache, struct heap *heap, unsigned size_class)
{
    struct bin *bin = &cache->bins[size_class];
    size_t wanted = min_size((bin->capacity + 1U) / 2, BATCH_BLOCKS);
    void **array = bin_array(bin);
    size_t count = shelves_take(heap, size_class, array + wanted, wanted);
    if (count < wanted)
        memmove(array, array + wanted - count, count * sizeof(void *));
    STORE_RELEASE(bin->top, (uintptr_t)(array + count));
}

void *cache_allocate(struct cache *cache, struct heap *heap, unsigned size_class)
{
    if (!cache)
        return take_one(heap, size_class);
    struct bin *bin = &cache->bins[size_class];
    void *block;
    if (bin_pop(cache, bin, &block, true))
        return block;
    block = NULL;
    lock_acquire(&cache->thread->lock);
    if (bin_count(bin) == 0) {
        miss(cache, heap, size_class);
        if (bin->capacity > 0)
            refill(cache, heap, size_class);
        else
            block = take_one(heap, size_class);
    }
    if (bin_count(bin) > 0 && !bin_pop(cache, bin, &block, true)) {
        STORE_RELEASE(bin->top, bin->top - sizeof(void *)); /* the block is given up for lost */
        fault_note(FAULT_FREED_BLOCK_WRITTEN, block);
        block = NULL;
    }
    lock_release(&cache->thread->lock);
    return block;
}

static bool put(struct cache *cache, const struct heap *heap, unsigned size_class, void *item)
{
    struct bin *bin = &cache->bins[size_class];
    bool is_marked = size_class <= SLAB_CLASSES, is_cached = bin_push(cache, bin, item, is_marked);
    if (!is_cached && (is_marked || LOAD(bin->capacity) > 0)) {
        lock_acquire(&cache->thread->lock);
        overflow(cache, heap, size_class);
        is_cached = bin_push(cache, bin, item, is_marked);
        lock_release(&cache->thread->lock);
    }
    if (!is_cached)
        note_given_up(bin, size_class, 1);
    return is_cached;
}

void cache_free(struct cache *cache, struct heap *heap, unsigned size_class, void *block)
{
    if (!cache || !put(cache, heap, size_class, block)) {
        *(block_word *)block = FREE_MARK;
        shelves_return(&block, 1);
    }
}

struct run *cache_take_run(struct cache *cache, struct heap *heap, size_t size, size_t alignment)
{
    struct run *run = bins_pop_run(cache, size, alignment);
    unsigned size_class = large_class_of(size);
    if (!run && LOAD(cache->bins[size_class].given_up) > 0) {
        lock_acquire(&cache->thread->lock);
        miss(cache, heap, size_class);
        lock_release(&cache->thread->lock);
    }
    return run;
}

void cache_return_runs(struct cache *cache)
{
    if (++cache->runs_wanted % RETURNS_PER_GROWTH == 0)
        return;
    lock_acquire(&cache->thread->lock);
    for (unsigned size_class = SLAB_CLASSES + 1; size_class <= SIZE_CLASSES; size_class++) {
        size_t count = bin_count(&cache->bins[size_class]);
        if (count > 0) {
            flush(cache, size_class, count);
            resize(cache, size_class, cache->bins[size_class].capacity);
        }
    }
    lock_release(&cache->thread->lock);
}

bool cache_put_run(struct cache *cache, struct run *run)
{
    return put(cache, heap_of_run(run), run->large.size_class, run);
}

/* False if the kernel has no fence. */
static bool close_bins(struct cache *cache)
{
    bool has_blocks = false;
    for (struct bin *bin = cache->bins + 1; bin <= cache->bins + SIZE_CLASSES; bin++) {
        if (bin_count(bin) > 0) {
            STORE(bin->floor, BIN_CLOSED);
            has_blocks = true;
        }
    }
    return has_blocks && os_fence_all_threads();
}

void cache_empty(struct cache *cache, bool owner_may_run, bool may_regrow)
{
    bool is_fenced = owner_may_run && close_bins(cache);
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct bin *bin = &cache->bins[size_class];
        bool may_take = !owner_may_run || (is_fenced && bin->floor == BIN_CLOSED);
        size_t count = may_take ? bin_count(bin) : 0;
        if (count > 0 || bin->floor == BIN_CLOSED)
            flush(cache, size_class, count);
        if (bin->capacity > 0 || LOAD(bin->given_up) > 0) {
            STORE(bin->given_up, may_regrow ? bin->capacity : 0);
            set_capacity(cache, size_class, bin_array(bin), 0);
        }
    }
}

void cache_recount(struct cache *cache)
{
    /* A move that this count misses sets the flag again. */
    (void)__atomic_exchange_n(&cache->has_changed, false, __ATOMIC_SEQ_CST);
    struct cache_counts counts = {0};
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++)
        bin_add_counts(&cache->bins[size_class], size_class, &counts);
    cache->counted = counts;
}

void cache_discard(struct cache *cache)
{
    for (struct bin *bin = cache->bins + 1; bin <= cache->bins + SIZE_CLASSES; bin++) {
        if (bin->slots)
            meta_free(arrays_for(bin->slots), bin_array(bin));
        if (bin->slots || bin->given_up)
            *bin = (struct bin){.key = bin->key};
    }
    account_close(&cache->account);
}

void cache_open_fast_path(struct cache *cache, const struct heap *heap)
{
    size_t alignment = LOAD(heap->alignment);
    if (cache->alignment == alignment)
        return;
    STORE(cache->alignment, alignment);
    STORE(cache->alignment_mask, (uint16_t)-alignment);
    for (size_t size = 0; size <= LARGEST_UNCOUNTED; size += MIN_ALIGNMENT) {
        size_t route = aligned_slab_class(size, alignment) * ROUTE_SCALE;
        size_t first = excess(size, MIN_ALIGNMENT - 1);
        memset(cache->small_routes + first, route <= UINT8_MAX ? (int)route : 0,
               size ? MIN_ALIGNMENT : 1);
    }
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++)
        STORE(cache->bins[size_class].key, bin_key(heap, size_class, !cache->heap));
}

void cache_close_fast_path(struct cache *cache)
{
    if (cache->alignment == 0)
        return;
    STORE(cache->alignment, 0);
    STORE(cache->alignment_mask, 0);
    for (size_t size = 0; size < sizeof cache->small_routes; size += sizeof(block_word))
        STORE(*(block_word *)&cache->small_routes[size], 0);
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++)
        STORE(cache->bins[size_class].key, 0);
}

void cache_mend(struct cache *cache)
{
    for (struct bin *bin = cache->bins; bin <= cache->bins + SIZE_CLASSES; bin++) {
        if (bin->top + sizeof(void *) == bin->floor)
            bin->top = bin->floor;
    }
    cache->has_changed = true;
}
