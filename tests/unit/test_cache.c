/* A thread's bins and routes, and taking its blocks from under it. */
#include <sched.h>

#include "heaps/face/fast_path.h"
#include "heaps/policies/default/closing.h"
#include "heaps/policies/default/pools.h"
#include "heaps/policies/default/returns.h"
#include "heaps/policies/default/sweep.h"
#include "tests/unit/engine_support.h"

#define SIZE 208 /* of a class that Check does not use */
#define BATCH 24

static block_word words[3];
static void *slots[2];

static struct bin empty_bin(void)
{
    static struct shelf shelf;
    return (struct bin){(uintptr_t)slots, (uintptr_t)slots, (uintptr_t)(slots + 2), &shelf};
}

START_TEST(a_bin_is_a_bounded_stack_of_marked_blocks)
{
    struct bin bin = empty_bin();
    void *block;
    EXPECT(bin_push(&bin, &words[0]) && bin_push(&bin, &words[1]) && !bin_push(&bin, &words[2]));
    EXPECT(bin_count(&bin) == 2 && !looks_live(&words[1]) && looks_live(&words[2]));
    EXPECT(bin_pop(&bin, &block) && block == &words[1] && looks_live(block));
    EXPECT(bin_pop(&bin, &block) && block == &words[0]);
    EXPECT(!bin_pop(&bin, &block) && bin.top == bin.floor);
}
END_TEST

START_TEST(a_pop_that_fails_changes_nothing)
{
    struct bin bin = empty_bin();
    void *block;
    bin_push(&bin, &words[0]);
    bin.floor = BIN_CLOSED;
    EXPECT(!bin_pop(&bin, &block) && words[0] == FREE_MARK);
    bin.floor = (uintptr_t)slots;
    words[0] = 42;
    EXPECT(!bin_pop(&bin, &block) && words[0] == 42 && bin_count(&bin) == 1);
}
END_TEST

START_TEST(a_new_bin_looks_empty_in_the_middle_of_a_pop)
{
    struct pool *pool = pool_for(thread_heap(), thread_self());
    unsigned size_class = size_class_of(SIZE);
    EXPECT(!pool->cache.bins[size_class].shelf && pool_shelf(pool, size_class));
    struct bin bin = pool->cache.bins[size_class];
    bin.top -= sizeof(void *);
    EXPECT(bin_count(&bin) == 0);
}
END_TEST

START_TEST(a_pop_cut_off_by_fork_is_mended)
{
    static struct cache cache;
    cache.bins[SIZE_CLASSES] = empty_bin();
    cache.bins[SIZE_CLASSES].top -= sizeof(void *);
    cache_mend(&cache);
    EXPECT(bin_push(&cache.bins[SIZE_CLASSES], &words[0]) && slots[0] == &words[0]);
}
END_TEST

static size_t routed_class(struct cache *cache, size_t size)
{
    struct bin *bin = size <= SMALL_ROUTE_LIMIT ? small_bin(cache, size) : medium_bin(cache, size);
    return (size_t)(bin - cache->bins);
}

START_TEST(a_route_leads_to_the_right_class_or_to_none)
{
    static struct cache cache;
    for (size_t alignment = MIN_ALIGNMENT; alignment <= 2 * LARGEST_CLASS_SIZE; alignment *= 2) {
        cache_route(&cache, alignment);
        for (size_t size = 0; size <= LARGEST_CLASS_SIZE; size++) {
            size_t routed = routed_class(&cache, size);
            EXPECT_FOR(routed == aligned_size_class(size, alignment) ||
                           (routed == 0 && alignment >= 4 * KIB),
                       size, alignment);
        }
    }
    cache_route(&cache, 0);
    for (size_t size = 0; size <= LARGEST_CLASS_SIZE; size++)
        EXPECT_FOR(routed_class(&cache, size) == 0, size, 0);
}
END_TEST

START_TEST(a_change_of_settings_closes_the_routes_until_the_next_call)
{
    void *block;
    free(malloc(SIZE));
    EXPECT(fast_allocate(SIZE, &block) && fast_free(block) == FREED);
    configure("align:64");
    EXPECT(!fast_allocate(SIZE, &block));
    free(malloc(SIZE));
    EXPECT(fast_allocate(SIZE, &block) && is_aligned(block, 64));
}
END_TEST

/* Stamps each block, to see whether anyone else is given it meanwhile. */
static void churn(void *bin_out)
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
    if (bin_out)
        *(struct bin **)bin_out = &fast_locals.cache->bins[size_class_of(SIZE)];
}

START_TEST(a_sleeping_owners_blocks_are_taken)
{
    static struct worker owner;
    struct bin *bin;
    worker_start(&owner);
    for (int round = 0; round < 3; round++) {
        worker_run(&owner, churn, &bin);
        size_t cached = bin_count(bin);
        EXPECT(cached > 0);
        engine_disclaim();
        /* Without the kernel's fence they must stay. */
        EXPECT_EQUAL(bin_count(bin), os_fence_all_threads() ? 0 : cached);
        EXPECT(bin_count(bin) > 0 || bin->shelf->capacity == 0);
        EXPECT_SOUND(engine_verify());
    }
}
END_TEST

static struct pool *pool_of(struct bin *bin)
{
    return CONTAINER_OF(bin - size_class_of(SIZE), struct pool, cache.bins);
}

static void visit(struct pool *pool)
{
    sweep_pool(&pool->account, &(struct page_step){RULE_CACHES, SPARE_CACHES, 1});
}

START_TEST(only_an_owner_that_sleeps_between_two_visits_loses_its_cache)
{
    static struct worker owner;
    struct bin *bin;
    worker_start(&owner);
    worker_run(&owner, churn, &bin);
    struct pool *pool = pool_of(bin);
    for (int round = 0; round < 3; round++) {
        visit(pool);
        EXPECT(bin->floor == BIN_CLOSED && bin_count(bin) > 0);
        EXPECT_SOUND(engine_verify());
        worker_run(&owner, churn, NULL);
        EXPECT(bin->floor != BIN_CLOSED && pool->closed_at == 0);
    }
    visit(pool);
    visit(pool);
    EXPECT(bin_count(bin) == 0 || !os_fence_all_threads());
    EXPECT(bin->floor != BIN_CLOSED && pool->account.reported.spare[SPARE_CACHES] == 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

static bool stopping;
static size_t batches;

static void *churn_until_stopped(void *bin_out)
{
    churn(bin_out);
    while (!LOAD(stopping)) {
        churn(NULL);
        STORE_RELEASE(batches, batches + 1);
    }
    return NULL;
}

START_TEST(a_running_owner_never_shares_a_block_with_the_taker)
{
    pthread_t owner;
    struct bin *bin;
    EXPECT_EQUAL(pthread_create(&owner, NULL, churn_until_stopped, &bin), 0);
    while (LOAD_ACQUIRE(batches) == 0)
        sched_yield();
    struct pool *pool = pool_of(bin);
    for (int round = 0; round < 20000; round++) {
        for (size_t visits = random_below(3); visits > 0; visits--)
            visit(pool);
        struct list emptied = {NULL};
        lock_acquire(&pool->heap->lock);
        lock_acquire(&pool->lock);
        cache_empty(pool, true, &emptied);
        lock_release(&pool->lock);
        lock_release(&pool->heap->lock);
        pools_release_slabs(&emptied);
        /* Lets the owner refill, without waiting for one that has no processor. */
        for (int spin = 0; spin < 3000; spin++)
            COMPILER_FENCE();
    }
    STORE(stopping, true);
    pthread_join(owner, NULL);
    EXPECT_EQUAL(bin->shelf->used, 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("cache", a_bin_is_a_bounded_stack_of_marked_blocks, a_pop_that_fails_changes_nothing,
           a_new_bin_looks_empty_in_the_middle_of_a_pop, a_pop_cut_off_by_fork_is_mended,
           a_route_leads_to_the_right_class_or_to_none,
           a_change_of_settings_closes_the_routes_until_the_next_call,
           a_sleeping_owners_blocks_are_taken,
           only_an_owner_that_sleeps_between_two_visits_loses_its_cache,
           a_running_owner_never_shares_a_block_with_the_taker)
