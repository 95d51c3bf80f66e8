/* One cache: its bins and routes, how they grow, and taking its blocks from under its owner. */
#include <sched.h>

#include "heaps/policies/default/shelves.h"
#include "tests/unit/cache_support.h"

#define BATCH 24
#define MOST_IN_BURST 1000

static block_word words[3];
static void *slots[2];
static struct cache lone;

static struct bin *empty_bin(void)
{
    uintptr_t array = (uintptr_t)slots;
    lone.bins[1] = (struct bin){array, array, (uintptr_t)(slots + 2), .capacity = 2, .slots = 2};
    return &lone.bins[1];
}

static bool push(struct bin *bin, void *block)
{
    return bin_push(&lone, bin, block, true);
}

static bool pop(struct bin *bin, void **block)
{
    return bin_pop(&lone, bin, block, true);
}

START_TEST(a_bin_is_a_bounded_stack_of_marked_blocks)
{
    struct bin *bin = empty_bin();
    void *block;
    EXPECT(push(bin, &words[0]) && push(bin, &words[1]) && !push(bin, &words[2]));
    EXPECT(bin_count(bin) == 2 && !looks_live(&words[1]) && looks_live(&words[2]));
    EXPECT(pop(bin, &block) && block == &words[1] && looks_live(block));
    EXPECT(pop(bin, &block) && block == &words[0]);
    EXPECT(!pop(bin, &block) && bin->top == bin->floor);
}
END_TEST

START_TEST(a_pop_that_fails_changes_nothing)
{
    struct bin *bin = empty_bin();
    void *block;
    push(bin, &words[0]);
    bin->floor = BIN_CLOSED;
    EXPECT(!pop(bin, &block) && words[0] == FREE_MARK);
    bin->floor = (uintptr_t)slots;
    words[0] = 42;
    EXPECT(!pop(bin, &block) && words[0] == 42 && bin_count(bin) == 1);
}
END_TEST

START_TEST(every_move_of_a_top_asks_for_a_recount)
{
    struct bin *bin = empty_bin();
    void *block;
    EXPECT(push(bin, &words[0]) && lone.has_changed);
    cache_recount(&lone);
    EXPECT(!lone.has_changed && lone.counted.blocks == 1 && lone.counted.bytes == size_of_class(1));
    for (int round = 0; round < 2; round++) {
        EXPECT(pop(bin, &block) == (round == 0) && lone.has_changed);
        cache_recount(&lone);
        EXPECT_EQUAL(lone.counted.blocks, 0);
    }
}
END_TEST

START_TEST(a_failing_pop_leaves_its_bin_empty_and_is_mended_if_a_fork_cuts_it_off)
{
    struct bin *bin = empty_bin(), *unused = &lone.bins[SIZE_CLASSES];
    bin->top -= sizeof(void *);
    unused->top -= sizeof(void *);
    EXPECT(bin_count(bin) == 0 && bin_count(unused) == 0);
    cache_mend(&lone);
    EXPECT(push(bin, &words[0]) && slots[0] == &words[0] && unused->top == 0);
}
END_TEST

static size_t routed_class(size_t size)
{
    struct bin *bin = size <= LARGEST_UNCOUNTED ? small_bin(&lone, size) : medium_bin(&lone, size);
    return (size_t)(bin - lone.bins);
}

START_TEST(a_route_leads_to_the_right_class_or_to_none)
{
    for (size_t alignment = MIN_ALIGNMENT; alignment <= 8 * LARGEST_IN_SLABS; alignment *= 2) {
        cache_open_fast_path(&lone, &(struct heap){.alignment = alignment});
        for (size_t size = 0; size <= LARGEST_IN_SLABS; size++) {
            size_t routed = routed_class(size);
            EXPECT_FOR(routed == aligned_slab_class(size, alignment) ||
                           (routed == 0 && alignment >= 4 * KIB),
                       size, alignment);
        }
    }
    cache_close_fast_path(&lone);
    for (size_t size = 0; size <= LARGEST_IN_SLABS; size++)
        EXPECT_FOR(routed_class(size) == 0, size, 0);
}
END_TEST

/* The test of fast_free, for the offsets in a slab that come nearest to passing it. */
static bool passes_with_wrong_key(const struct slab *slab, uint64_t difference)
{
    size_t size = slab->face.block_size, last = (slab->capacity - 1U) * size;
    size_t nearest = (size_t)((unsigned __int128)-difference * size >> 64);
    uint64_t bound = (last + size) * slab->face.multiplier;
    bool passes = false;
    for (size_t offset = nearest; offset <= nearest + 1; offset++) {
        uint64_t first = offset % size * slab->face.multiplier + difference;
        passes |= first < bound || first + last * slab->face.multiplier < bound;
    }
    return passes;
}

START_TEST(no_pointer_passes_with_the_key_of_another_heap_or_of_a_closed_bin)
{
    static struct heap first, other;
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        const struct slab *slab = slab_of_block(malloc(size_of_class(size_class)));
        EXPECT(passes_with_wrong_key(slab, 0));
        for (other.number = 0; other.number <= MAX_HEAPS; other.number++) {
            uint64_t key = bin_key(&other, size_class, false);
            uint64_t apart = key - bin_key(&first, size_class, false);
            EXPECT_FOR(!passes_with_wrong_key(slab, -key) &&
                           (other.number == 0 || (!passes_with_wrong_key(slab, apart) &&
                                                  !passes_with_wrong_key(slab, -apart))),
                       size_class, other.number);
        }
    }
}
END_TEST

START_TEST(free_declines_a_block_whose_index_slot_names_another_bin)
{
    void *block = malloc(SIZE);
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++)
        free(malloc(size_of_class(size_class)));
    uint16_t *guess = &slab_index.bin_offsets[slab_index_slot(block)], right = *guess;
    for (size_t offset = 0; offset <= SLAB_CLASSES * sizeof(struct bin);
         offset += sizeof(struct bin)) {
        *guess = (uint16_t)offset;
        EXPECT_FOR(offset == right || !fast_free(block), offset, 0);
    }
    *guess = right;
    EXPECT(fast_free(block));
}
END_TEST

static bool fast_allocate(size_t size, void **block)
{
    return fast_allocate_counted(fast_locals.cache, size, size, block);
}

START_TEST(a_change_of_settings_closes_the_routes_until_the_next_call)
{
    void *block, *live = malloc(SIZE);
    free(malloc(SIZE));
    EXPECT(fast_allocate(SIZE, &block) && fast_free(block));
    configure("align:64");
    EXPECT(!fast_allocate(SIZE, &block) && !fast_free(live) && !fast_free_rarer(live));
    free(malloc(SIZE));
    EXPECT(fast_allocate(SIZE, &block) && is_aligned(block, 64));
}
END_TEST

/* Returns how many of its calls the fast path declined. */
static size_t burst(size_t size, size_t count)
{
    static void *blocks[MOST_IN_BURST];
    size_t declined = 0;
    for (size_t nth = 0; nth < count; nth++) {
        if (!fast_allocate(size, &blocks[nth])) {
            blocks[nth] = malloc(size);
            declined++;
        }
    }
    for (size_t nth = 0; nth < count; nth++) {
        if (!fast_free(blocks[nth]) && !fast_free_rarer(blocks[nth])) {
            free(blocks[nth]);
            declined++;
        }
    }
    return declined;
}

START_TEST(a_bin_grows_until_a_modest_burst_stops_missing)
{
    static const size_t bursts[][2] = {{16, 1},    {72, 1000},     {SIZE, 50},
                                       {KIB, 300}, {20 * KIB, 10}, {100 * KIB, 4}};
    for (size_t nth = 0; nth < COUNT_OF(bursts); nth++) {
        engine_disclaim();
        for (int round = 0; round < 50; round++)
            burst(bursts[nth][0], bursts[nth][1]);
        EXPECT_FOR(burst(bursts[nth][0], bursts[nth][1]) == 0, bursts[nth][0], bursts[nth][1]);
        EXPECT_SOUND(engine_verify());
    }
}
END_TEST

START_TEST(a_cache_stays_within_the_allowance_and_its_account_covers_its_blocks)
{
    for (int step = 0; step < 3000; step++) {
        size_t size = 1 + random_below(LARGEST_IN_CLASSES >> random_below(14));
        for (size_t rounds = 1 + random_below(4); rounds > 0; rounds--)
            burst(size, 1 + random_below(min_size(2 * MIB / size, 1000)));
        struct cache *cache = fast_locals.cache;
        cache_recount(cache);
        EXPECT_FOR(cache->counted.bytes <= cache->account.bytes, step, cache->counted.bytes);
        /* These bursts are a loop, which may add as much again. */
        EXPECT_FOR(cache->account.bytes <= 2 * BASE_ALLOWANCE, step, cache->account.bytes);
        for (const struct bin *bin = cache->bins; bin <= cache->bins + SIZE_CLASSES; bin++)
            EXPECT_FOR(bin_count(bin) <= bin->capacity && bin->capacity <= bin->slots, step, size);
        if (step % 100 == 0)
            EXPECT_SOUND(engine_verify());
    }
}
END_TEST

START_TEST(a_block_written_after_its_free_is_never_handed_out)
{
    engine_set_fault_handler(count_double_free);
    block_word *block = malloc(SIZE);
    free(opaque_pointer(block));
    *block = 42;
    EXPECT(!cache_allocate(fast_locals.cache, thread_heap(), slab_class_of(SIZE)));
    EXPECT(noted_fault.kind == FAULT_FREED_BLOCK_WRITTEN && noted_fault.address == block);
    fault_raise_noted();
    void *next = malloc(SIZE);
    EXPECT(next && next != block);
}
END_TEST

/* Stamps each block, to see whether anyone else is given it meanwhile. */
static void churn(void *cache_out)
{
    void **blocks[BATCH];
    size_t count = 1 + random_below(BATCH);
    for (size_t nth = 0; nth < count; nth++) {
        blocks[nth] = malloc(SIZE);
        blocks[nth][0] = blocks[nth][1] = &blocks[nth];
    }
    for (size_t nth = 0; nth < count; nth++) {
        EXPECT(blocks[nth][0] == &blocks[nth] && blocks[nth][1] == &blocks[nth]);
        free(blocks[nth]);
    }
    if (cache_out)
        *(struct cache **)cache_out = fast_locals.cache;
}

static void take_from_owner(struct cache *cache)
{
    lock_acquire(&cache->thread->lock);
    cache_empty(cache, true, random_below(2));
    lock_release(&cache->thread->lock);
}

START_TEST(a_sleeping_owners_blocks_are_taken)
{
    static struct worker owner;
    struct cache *cache;
    worker_start(&owner);
    for (int round = 0; round < 10; round++) {
        worker_run(&owner, churn, &cache);
        const struct bin *bin = &cache->bins[slab_class_of(SIZE)];
        size_t cached = bin_count(bin);
        EXPECT(cached > 0);
        take_from_owner(cache);
        /* Without the kernel's fence they must stay. */
        EXPECT_EQUAL(bin_count(bin), os_fence_all_threads() ? 0 : cached);
        EXPECT(bin->floor != BIN_CLOSED && cache->account.bytes == 0);
        EXPECT_SOUND(engine_verify());
    }
}
END_TEST

static bool stopping;
static size_t batches;

static void *churn_until_stopped(void *cache_out)
{
    churn(cache_out);
    while (!LOAD(stopping)) {
        churn(NULL);
        STORE_RELEASE(batches, batches + 1);
    }
    return NULL;
}

START_TEST(a_running_owner_never_shares_a_block_with_the_taker)
{
    pthread_t owner;
    struct cache *cache;
    EXPECT_EQUAL(pthread_create(&owner, NULL, churn_until_stopped, &cache), 0);
    while (LOAD_ACQUIRE(batches) == 0)
        sched_yield();
    for (int round = 0; round < 20000; round++) {
        take_from_owner(cache);
        /* Lets the owner refill, without waiting for one that has no processor. */
        for (int spin = 0; spin < 3000; spin++)
            COMPILER_FENCE();
    }
    STORE(stopping, true);
    pthread_join(owner, NULL);
    EXPECT_EQUAL(cache->thread->heap->shelves->of[slab_class_of(SIZE)].used, 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("cache", a_bin_is_a_bounded_stack_of_marked_blocks, a_pop_that_fails_changes_nothing,
           every_move_of_a_top_asks_for_a_recount,
           a_failing_pop_leaves_its_bin_empty_and_is_mended_if_a_fork_cuts_it_off,
           a_route_leads_to_the_right_class_or_to_none,
           no_pointer_passes_with_the_key_of_another_heap_or_of_a_closed_bin,
           free_declines_a_block_whose_index_slot_names_another_bin,
           a_change_of_settings_closes_the_routes_until_the_next_call,
           a_bin_grows_until_a_modest_burst_stops_missing,
           a_cache_stays_within_the_allowance_and_its_account_covers_its_blocks,
           a_block_written_after_its_free_is_never_handed_out, a_sleeping_owners_blocks_are_taken,
           a_running_owner_never_shares_a_block_with_the_taker)
