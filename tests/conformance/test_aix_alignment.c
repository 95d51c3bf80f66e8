/* mallopt(M_MALIGN). */
#include <multiheap/aix.h>

#include <limits.h>
#include <malloc.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

static void observe_alignment(void *alignment)
{
    *(size_t *)alignment = observed_alignment();
}

static size_t alignment_in(struct worker *worker)
{
    size_t alignment;
    worker_run(worker, observe_alignment, &alignment);
    return alignment;
}

static void align_to_512(void *answer)
{
    *(int *)answer = mallopt(M_MALIGN, 512);
}

START_TEST(malloc_calloc_and_realloc_follow_every_alignment)
{
    for (size_t alignment = sizeof(void *); alignment <= MIB; alignment *= 2) {
        ck_assert_int_eq(mallopt(M_MALIGN, (int)alignment), 0);
        for (size_t i = 0; i < SAMPLE_SIZE_COUNT - 1; i++) {
            size_t size = sample_sizes[i];
            void *blocks[] = {malloc(size), malloc(size), calloc(1, size),
                              realloc(malloc(1), size)};
            for (size_t j = 0; j < COUNT_OF(blocks); j++) {
                ck_assert_msg(is_aligned(blocks[j], alignment), "%p for %zu aligned to %zu",
                              blocks[j], size, alignment);
                ck_assert_uint_ge(malloc_usable_size(blocks[j]), size);
                free(blocks[j]);
            }
        }
    }
}
END_TEST

START_TEST(realloc_moves_an_old_block_that_is_not_aligned)
{
    void *blocks[32];
    for (unsigned i = 0; i < COUNT_OF(blocks); i++)
        fill_pattern(blocks[i] = malloc(40), 40, i);
    ck_assert_int_eq(mallopt(M_MALIGN, 256), 0);
    for (unsigned i = 0; i < COUNT_OF(blocks); i++) {
        void *block = realloc(blocks[i], 40);
        ck_assert(is_aligned(block, 256));
        ck_assert(holds_pattern(block, 40, i));
    }
}
END_TEST

START_TEST(alignment_set_by_one_thread_reaches_all)
{
    static struct worker chooser, sleeper, latecomer;
    worker_start(&chooser);
    worker_start(&sleeper);
    ck_assert_uint_lt(alignment_in(&sleeper), 512);

    int answer;
    worker_run(&chooser, align_to_512, &answer);
    ck_assert_int_eq(answer, 0);
    worker_start(&latecomer);
    ck_assert_uint_ge(observed_alignment(), 512);
    ck_assert_uint_ge(alignment_in(&sleeper), 512);
    ck_assert_uint_ge(alignment_in(&latecomer), 512);
}
END_TEST

START_TEST(alignment_outlasts_a_change_of_policy)
{
    ck_assert_int_eq(mallopt(M_MALIGN, 128), 0);
    for (int policy = 1; policy >= 0; policy--) {
        ck_assert_int_eq(mallopt(M_MXFAST, policy), 0);
        ck_assert_uint_ge(observed_alignment(), 128);
    }
}
END_TEST

START_TEST(alignment_can_be_lowered_but_not_below_16)
{
    ck_assert_int_eq(mallopt(M_MALIGN, 4096), 0);
    ck_assert_uint_ge(observed_alignment(), 4096);
    ck_assert_int_eq(mallopt(M_MALIGN, sizeof(void *)), 0);
    ck_assert_uint_lt(observed_alignment(), 4096);
    ck_assert_uint_ge(observed_alignment(), 16);
}
END_TEST

START_TEST(a_bad_alignment_fails_and_the_old_one_stays)
{
    ck_assert_int_eq(mallopt(M_MALIGN, 256), 0);
    const int invalid[] = {0, 1, sizeof(void *) / 2, 24, 255, 257, -16, INT_MAX, INT_MIN};
    for (size_t i = 0; i < COUNT_OF(invalid); i++) {
        ck_assert_int_eq(mallopt(M_MALIGN, invalid[i]), 1);
        ck_assert_uint_ge(observed_alignment(), 256);
    }
}
END_TEST

START_TEST(a_larger_explicit_alignment_still_holds)
{
    ck_assert_int_eq(mallopt(M_MALIGN, 64), 0);
    for (int i = 0; i < 8; i++) {
        void *block = NULL;
        ck_assert_int_eq(posix_memalign(&block, 2048, 10), 0);
        ck_assert(is_aligned(block, 2048));
    }
}
END_TEST

CHECK_MAIN("AIX alignment", malloc_calloc_and_realloc_follow_every_alignment,
           realloc_moves_an_old_block_that_is_not_aligned, alignment_set_by_one_thread_reaches_all,
           alignment_outlasts_a_change_of_policy, alignment_can_be_lowered_but_not_below_16,
           a_bad_alignment_fails_and_the_old_one_stays, a_larger_explicit_alignment_still_holds)
