/* Where large blocks lie in their runs, and the thread's cache of them. */
#include <malloc.h>
#include <string.h>

#include "heaps/pages/page_map.h"
#include "heaps/policies/default/run_cache.h"
#include "tests/unit/engine_support.h"

static struct run_cache *cache_of_thread(void)
{
    return &pool_if_any(thread_heap(), thread_self())->large;
}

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
        EXPECT(cache_of_thread()->count > 0 && cache_of_thread()->bytes <= 4 * MIB);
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

CHECK_MAIN("large", equal_blocks_start_on_many_cache_lines,
           a_freed_run_serves_the_next_request_and_counts_as_free_meanwhile,
           blocks_that_pile_up_get_no_slack,
           the_cache_is_bounded_and_is_emptied_before_the_heap_grows,
           a_store_that_swings_stops_reporting)
