/* M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_MMAP_MAX. test_settings.py has their variables. */
#include "tests/conformance/heap_support.h"

#define BASE_ALLOWANCE (8 * MIB)

static void *blocks[128 * KIB];

static void *filled(size_t size)
{
    void *block = malloc(size);
    REQUIRE(block != NULL);
    return memset(block, 1, size);
}

/* Returns the bytes of those blocks that stay in memory. Sizes are whole pages. */
static size_t kept_of_burst(size_t size, size_t total)
{
    size_t count = total / size, pages = 0;
    for (size_t i = 0; i < count; i++)
        blocks[i] = memset(valloc(size), 1, size);
    for (size_t i = 0; i < count; i++)
        free(opaque_pointer(blocks[i]));
    for (size_t i = 0; i < count; i++)
        pages += resident_pages(blocks[i], size);
    return pages * page_bytes();
}

static size_t resident_once_freed(void *block, size_t size)
{
    free(opaque_pointer(block));
    return resident_pages(block, size);
}

static size_t returned_by_all_heaps(void)
{
    size_t returned = 0;
    for (int number = 0; number < mh_heap_count(); number++)
        returned += stats_of(mh_heap_at(number)).returned;
    return returned;
}

static size_t burst_size(int nth)
{
    const size_t sizes[] = {page_bytes(), 256 * KIB, 3 * MIB, 48 * MIB};
    return sizes[nth];
}

/* Without a threshold, the later rounds would be kept whole. */
START_TEST(no_more_than_the_trim_threshold_is_kept_even_in_a_loop)
{
    REQUIRE(mallopt(M_TRIM_THRESHOLD, 24 * MIB) == 1);
    for (int round = 0; round < 4; round++)
        ck_assert_uint_le(kept_of_burst(burst_size(_i), 96 * MIB), 24 * MIB);
}
END_TEST

START_TEST(a_burst_under_the_trim_threshold_is_kept_from_the_first)
{
    REQUIRE(mallopt(M_TRIM_THRESHOLD, 64 * MIB) == 1);
    ck_assert_uint_eq(kept_of_burst(burst_size(_i), 48 * MIB), 48 * MIB);
}
END_TEST

START_TEST(a_small_trim_threshold_leaves_the_base_allowance)
{
    REQUIRE(mallopt(M_TRIM_THRESHOLD, 128 * KIB) == 1);
    for (int round = 0; round < 4; round++)
        ck_assert_uint_le(kept_of_burst(burst_size(_i), 48 * MIB), BASE_ALLOWANCE + 512 * KIB);
}
END_TEST

START_TEST(a_small_trim_threshold_costs_a_small_loop_no_pages)
{
    REQUIRE(mallopt(M_TRIM_THRESHOLD, 1) == 1);
    for (int round = 0; round < 20; round++) {
        struct chain small = {NULL, 200, .most = 5000};
        chain_grow(&small);
        chain_free(&small);
        free(filled(100 * KIB));
        free(filled(2 * MIB));
    }
    ck_assert_uint_eq(returned_by_all_heaps(), 0);
}
END_TEST

START_TEST(lowering_the_trim_threshold_gives_back_the_rest)
{
    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) == 1);
    REQUIRE(kept_of_burst(MIB, 64 * MIB) == 64 * MIB);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, 16 * MIB) == 1);
    ck_assert_uint_le(mallinfo2().fordblks, 16 * MIB);
}
END_TEST

static size_t mmap_threshold(int nth)
{
    const size_t thresholds[] = {4 * page_bytes(), 128 * KIB, MIB, 20 * MIB};
    return thresholds[nth];
}

START_TEST(blocks_from_the_mmap_threshold_up_go_back_when_freed)
{
    size_t size = mmap_threshold(_i);
    for (int round = 0; round < 8; round++)
        free(filled(size)); /* so that a cache may have some */
    REQUIRE(mallopt(M_MMAP_THRESHOLD, (int)size) == 1);
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create(NULL);
    for (int round = 0; round < 4; round++) {
        REQUIRE(resident_once_freed(filled(size), size) == 0);
        REQUIRE(resident_once_freed(filled(size + size / 3), size + size / 3) == 0);
        REQUIRE(resident_once_freed(memset(calloc(1, size), 1, size), size) == 0);
        REQUIRE(resident_once_freed(memset(aligned_alloc(64 * KIB, size), 1, size), size) == 0);
        REQUIRE(resident_once_freed(memset(realloc(filled(100), size), 1, size), size) == 0);
        REQUIRE(resident_once_freed(memset(mh_heap_malloc(heap, size), 1, size), size) == 0);
        REQUIRE(resident_once_freed(memset(worker_malloc(&worker, size), 1, size), size) == 0);
    }
    worker_stop(&worker);
}
END_TEST

START_TEST(a_block_that_was_live_when_the_mmap_threshold_was_set_goes_back_too)
{
    void *block = filled(256 * KIB);
    REQUIRE(mallopt(M_MMAP_THRESHOLD, 128 * KIB) == 1);
    ck_assert_uint_eq(resident_once_freed(block, 256 * KIB), 0);
}
END_TEST

START_TEST(blocks_under_the_mmap_threshold_stay)
{
    REQUIRE(mallopt(M_MMAP_THRESHOLD, MIB) == 1);
    ck_assert_uint_eq(kept_of_burst(MIB - page_bytes(), 4 * MIB), 4 * (MIB - page_bytes()));
}
END_TEST

START_TEST(a_large_trim_threshold_does_not_lift_the_mmap_threshold)
{
    REQUIRE(mallopt(M_MMAP_THRESHOLD, MIB) == 1 && mallopt(M_TRIM_THRESHOLD, 64 * MIB) == 1);
    ck_assert_uint_eq(kept_of_burst(MIB, 4 * MIB), 0);
}
END_TEST

START_TEST(a_trim_threshold_of_minus_1_lifts_the_mmap_threshold)
{
    REQUIRE(mallopt(M_MMAP_THRESHOLD, 128 * KIB) == 1 && mallopt(M_TRIM_THRESHOLD, -1) == 1);
    ck_assert_uint_eq(kept_of_burst(MIB, 4 * MIB), 4 * MIB);
    ck_assert_uint_eq(kept_of_burst(48 * MIB, 48 * MIB), 48 * MIB);
}
END_TEST

START_TEST(an_mmap_max_of_0_lifts_the_mmap_threshold_and_no_other_does)
{
    REQUIRE(mallopt(M_MMAP_MAX, 0) == 1 && mallopt(M_MMAP_THRESHOLD, 128 * KIB) == 1);
    ck_assert_uint_eq(kept_of_burst(MIB, 4 * MIB), 4 * MIB);
    REQUIRE(mallopt(M_MMAP_MAX, 65536) == 1);
    ck_assert_uint_eq(kept_of_burst(MIB, 4 * MIB), 0);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("thresholds");
    TCase *test_case = add_case(suite, "thresholds");
    tcase_add_loop_test(test_case, no_more_than_the_trim_threshold_is_kept_even_in_a_loop, 0, 4);
    tcase_add_loop_test(test_case, a_burst_under_the_trim_threshold_is_kept_from_the_first, 0, 4);
    tcase_add_loop_test(test_case, a_small_trim_threshold_leaves_the_base_allowance, 0, 4);
    tcase_add_loop_test(test_case, blocks_from_the_mmap_threshold_up_go_back_when_freed, 0, 4);
    ADD_TESTS(test_case, a_small_trim_threshold_costs_a_small_loop_no_pages,
              lowering_the_trim_threshold_gives_back_the_rest,
              a_block_that_was_live_when_the_mmap_threshold_was_set_goes_back_too,
              blocks_under_the_mmap_threshold_stay,
              a_large_trim_threshold_does_not_lift_the_mmap_threshold,
              a_trim_threshold_of_minus_1_lifts_the_mmap_threshold,
              an_mmap_max_of_0_lifts_the_mmap_threshold_and_no_other_does);
    return run_suite(suite);
}
