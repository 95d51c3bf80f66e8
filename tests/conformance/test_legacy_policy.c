/* The habits of the 3.1 policy that old programs depend on. Check's assertions allocate, so none
 * is made between freeing a block and looking at it. */
#include <malloc.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

#define MAX_HEADER_BYTES 32

static void choose_legacy_policy(void)
{
    ck_assert_int_eq(mh_configure("policy:3.1"), 0);
}

START_TEST(buckets_are_powers_of_two_with_slack_after_the_request)
{
    for (size_t bucket = 256; bucket <= 8 * MIB; bucket *= 2) {
        void *block = malloc(bucket / 2 + 1);
        ck_assert_uint_le(malloc_usable_size(block), bucket);
        ck_assert_uint_ge(malloc_usable_size(block), bucket - MAX_HEADER_BYTES);
    }
}
END_TEST

START_TEST(the_last_block_freed_is_the_first_reused)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *blocks[5];
        void *reused[COUNT_OF(blocks)];
        for (size_t j = 0; j < COUNT_OF(blocks); j++)
            blocks[j] = opaque_pointer(malloc(sample_sizes[i]));
        for (size_t j = 0; j < COUNT_OF(blocks); j++)
            free(opaque_pointer(blocks[j]));
        for (size_t j = COUNT_OF(blocks); j-- > 0;)
            reused[j] = malloc(sample_sizes[i]);
        ck_assert_mem_eq(reused, blocks, sizeof blocks);
    }
}
END_TEST

START_TEST(a_freed_block_is_not_split)
{
    const size_t size = 60000;
    void *large = malloc(size);
    free(opaque_pointer(large));
    for (int i = 0; i < 1000; i++)
        ck_assert(are_disjoint(opaque_pointer(malloc(400)), 400, large, size));
}
END_TEST

START_TEST(freed_blocks_are_not_merged)
{
    const size_t size = 3000;
    void *blocks[256];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = malloc(size);
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(opaque_pointer(blocks[i]));
    for (int round = 0; round < 16; round++) {
        void *large = opaque_pointer(malloc(8 * size));
        for (size_t i = 0; i < COUNT_OF(blocks); i++)
            ck_assert(are_disjoint(large, 8 * size, blocks[i], size));
    }
}
END_TEST

START_TEST(realloc_stays_in_place_while_the_bucket_fits)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *block = malloc(sample_sizes[i]);
        size_t room = malloc_usable_size(block);
        ck_assert_ptr_eq(opaque_pointer(realloc(opaque_pointer(block), room)), block);
        ck_assert_ptr_eq(opaque_pointer(realloc(opaque_pointer(block), sample_sizes[i])), block);
        ck_assert_ptr_ne(opaque_pointer(realloc(opaque_pointer(block), room + 1)), block);
    }
}
END_TEST

START_TEST(every_byte_of_a_freed_block_is_left_alone)
{
    static struct worker stranger;
    worker_start(&stranger);
    for (unsigned i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *own = malloc(sample_sizes[i]);
        void *handed_over = malloc(sample_sizes[i]);
        size_t room = malloc_usable_size(own);
        fill_pattern(own, room, i);
        fill_pattern(handed_over, room, i + 1);
        free(opaque_pointer(own));
        worker_free(&stranger, handed_over);
        malloc_trim(0);
        bool untouched = holds_pattern(own, room, i) && holds_pattern(handed_over, room, i + 1);
        ck_assert_msg(untouched, "%zu bytes", sample_sizes[i]);
    }
}
END_TEST

START_TEST(any_of_the_ten_blocks_freed_last_can_be_reallocated)
{
    const size_t size = 700;
    const size_t new_size = _i % 2 ? size : 10 * size;
    unsigned chosen = (unsigned)_i / 2;
    void *blocks[10];
    for (unsigned i = 0; i < COUNT_OF(blocks); i++)
        fill_pattern(blocks[i] = malloc(size), size, i);
    for (unsigned i = 0; i < COUNT_OF(blocks); i++)
        free(opaque_pointer(blocks[i]));

    void *revived = realloc(blocks[chosen], new_size);
    ck_assert_ptr_nonnull(revived);
    ck_assert(holds_pattern(revived, size, chosen));
    for (int i = 0; i < 20; i++)
        ck_assert_ptr_ne(opaque_pointer(malloc(new_size)), revived);
    free(revived);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("3.1 policy");
    TCase *habits = add_case(suite, "habits");
    tcase_add_checked_fixture(habits, choose_legacy_policy, NULL);
    ADD_TESTS(habits, buckets_are_powers_of_two_with_slack_after_the_request,
              the_last_block_freed_is_the_first_reused, a_freed_block_is_not_split,
              freed_blocks_are_not_merged, realloc_stays_in_place_while_the_bucket_fits,
              every_byte_of_a_freed_block_is_left_alone);
    tcase_add_loop_test(habits, any_of_the_ten_blocks_freed_last_can_be_reallocated, 0, 20);
    return run_suite(suite);
}
