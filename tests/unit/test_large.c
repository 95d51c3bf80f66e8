/* Where large blocks lie in their runs, and the thread's cache of them. */
#include <malloc.h>
#include <pthread.h>
#include <string.h>

#include "heaps/pages/page_map.h"
#include "heaps/policies/default/run_cache.h"
#include "tests/unit/engine_support.h"

static struct run_cache *cache_of_thread(void)
{
    struct pool *pool = pool_if_any(thread_heap(), thread_self());
    if (!pool)
        abort();
    return &pool->large;
}

static char *cached_block;

static size_t in_use(void)
{
    struct heap_stats stats;
    EXPECT(engine_heap_stats(thread_heap()->number, &stats, NULL));
    return stats.in_use;
}

START_TEST(equal_blocks_start_on_many_cache_lines)
{
    static const size_t sizes[] = {64 * KIB, 64 * KIB + 40, 41 * KIB, 512 * KIB};
    for (size_t nth = 0; nth < COUNT_OF(sizes); nth++) {
        uint64_t lines = 0;
        for (int count = 0; count < 256; count++)
            lines |= (uint64_t)1 << ((uintptr_t)malloc(sizes[nth]) / CACHE_LINE % 64);
        EXPECT(__builtin_popcountl(lines) >= 40 || page_bytes() > 4 * KIB);
    }
    for (size_t alignment = 16; alignment <= 8 * KIB; alignment *= 2) {
        for (int count = 0; count < 8; count++) {
            void *block = memalign(alignment, 100 * KIB);
            EXPECT(block && (uintptr_t)block % alignment == 0);
            free(block);
        }
    }
}
END_TEST

START_TEST(a_freed_run_serves_the_next_request_and_counts_as_free_meanwhile)
{
    size_t before = in_use();
    char *block = malloc(200 * KIB);
    memset(block, 1, 200 * KIB);
    free(opaque_pointer(block));
    EXPECT(cache_of_thread()->count == 1 && malloc_usable_size(block) == 0);
    EXPECT_SOUND(engine_verify());
    char *again = calloc(1, 198 * KIB);
    EXPECT(again == block && malloc_usable_size(again) == 198 * KIB);
    EXPECT(again[0] == 0 && memcmp(again, again + 1, 198 * KIB - 1) == 0);
    EXPECT_EQUAL(in_use() - before, 198 * KIB);
    EXPECT(realloc(again, 200 * KIB) == again && malloc_usable_size(block) >= 200 * KIB);
    free(block);
    EXPECT_EQUAL(in_use(), before);
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(blocks_that_pile_up_get_no_slack)
{
    for (int count = 0; count < 100; count++) {
        free(opaque_pointer(malloc(100 * KIB)));
        EXPECT(page_map_find(malloc(80 * KIB))->size <= round_up(84 * KIB, page_bytes()));
    }
}
END_TEST

START_TEST(the_cache_is_bounded_and_is_emptied_before_the_heap_grows)
{
    void *blocks[100];
    for (size_t nth = 0; nth < COUNT_OF(blocks); nth++)
        blocks[nth] = malloc(40 * KIB + nth * 4 * KIB);
    for (size_t nth = 0; nth < COUNT_OF(blocks); nth++) {
        free(blocks[nth]);
        EXPECT(cache_of_thread()->count > 0 && cache_of_thread()->bytes <= 8 * MIB);
    }
    EXPECT(malloc(30 * MIB) && cache_of_thread()->count == 0);
}
END_TEST

START_TEST(a_store_that_swings_stops_reporting)
{
    const struct account *account = &thread_heap()->store.account;
    size_t changes = 0;
    for (size_t round = 0, last = 0; round < 10000; round++) {
        void *block = malloc(2 * MIB);
        changes += account->reported.spare[SPARE_RUNS] != last;
        free(opaque_pointer(block));
        last = account->reported.spare[SPARE_RUNS];
    }
    EXPECT(changes < 1000 && account->reported.spare[SPARE_RUNS] >= 2 * MIB);
}
END_TEST

static void *cache_a_block_and_sleep(void *argument)
{
    pthread_barrier_t *barrier = argument;
    for (int round = 0; round < 2; round++) {
        char *block = malloc(300 * KIB);
        memset(block, 1, 300 * KIB);
        free(opaque_pointer(block));
        EXPECT_EQUAL(run_cache_count(cache_of_thread()), 1);
        EXPECT_SOUND(engine_verify());
        cached_block = block;
        pthread_barrier_wait(barrier);
        pthread_barrier_wait(barrier);
    }
    return NULL;
}

START_TEST(a_sleepers_runs_count_as_free_and_can_be_taken)
{
    pthread_barrier_t barrier;
    pthread_t sleeper;
    pthread_barrier_init(&barrier, NULL, 2);
    EXPECT(pthread_create(&sleeper, NULL, cache_a_block_and_sleep, &barrier) == 0);
    for (int round = 0; round < 2; round++) {
        pthread_barrier_wait(&barrier);
        struct heap_stats stats;
        const struct run *run = page_map_find(cached_block);
        int heap = heap_of_run(run)->number;
        EXPECT(run->kind == RUN_LARGE);
        if (round == 0)
            malloc_trim(0);
        else
            EXPECT(engine_heap_stats(heap, &stats, NULL) && stats.in_use < 100 * KIB &&
                   stats.largest_free_run >= 300 * KIB);
        run = page_map_find(cached_block);
        EXPECT(!run || run->kind != RUN_LARGE);
        pthread_barrier_wait(&barrier);
    }
    pthread_join(sleeper, NULL);
    EXPECT_SOUND(engine_verify());
}
END_TEST

enum {
    HELD = 8
};

static bool is_done;

/* A run that was both taken and handed out would be purged under its block. */
static void *cycle_blocks(void *unused)
{
    size_t *held[HELD] = {NULL};
    for (size_t step = 0; !LOAD(is_done) || step % HELD; step++) {
        size_t **slot = &held[step % HELD];
        EXPECT(!*slot || **slot == step - HELD + 1);
        free(*slot);
        *slot = malloc((40 + step * 7 % 200) * KIB);
        **slot = step + 1;
    }
    for (size_t nth = 0; nth < HELD; nth++)
        free(held[nth]);
    return unused;
}

START_TEST(runs_can_be_taken_from_a_running_owner)
{
    pthread_t owner;
    size_t before = in_use();
    EXPECT(pthread_create(&owner, NULL, cycle_blocks, NULL) == 0);
    for (int round = 0; round < 1000; round++)
        malloc_trim(0);
    STORE(is_done, true);
    pthread_join(owner, NULL);
    EXPECT(in_use() < before + 32 * KIB);
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("large", a_sleepers_runs_count_as_free_and_can_be_taken,
           runs_can_be_taken_from_a_running_owner, equal_blocks_start_on_many_cache_lines,
           a_freed_run_serves_the_next_request_and_counts_as_free_meanwhile,
           blocks_that_pile_up_get_no_slack,
           the_cache_is_bounded_and_is_emptied_before_the_heap_grows,
           a_store_that_swings_stops_reporting)
