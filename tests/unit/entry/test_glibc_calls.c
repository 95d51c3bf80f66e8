/* mallopt and the statistics calls, with glibc's meanings. */
#include <errno.h>
#include <limits.h>
#include <stdint.h>

#include "heaps/face/engine.h"
#include "src/entry/glibc_abi.h"
#include "tests/support/capture.h"
#include "tests/support/check_main.h"

START_TEST(mallopt_answers_as_glibc_does)
{
    for (int command = -10; command <= 8; command++)
        if (command != M_MXFAST && command != 5 && command != 6)
            ck_assert(mallopt(command, -1) == 1 && mallopt(command, INT_MAX) == 1 &&
                      mallopt(command, 0) == 1);
    ck_assert_int_eq(mallopt(M_MXFAST, -1), 0);
    ck_assert_int_eq(mallopt(M_MXFAST, 20 * sizeof(size_t) + 1), 0);
    ck_assert_int_eq(mallopt(M_MXFAST, 20 * sizeof(size_t)), 1);
    ck_assert_int_eq(mallopt(M_MXFAST, 1), 1);
    ck_assert_int_eq(engine_current_settings().policy, POLICY_DEFAULT);
}
END_TEST

START_TEST(mallopt_honours_the_intent)
{
    mallopt(M_TRIM_THRESHOLD, -1);
    mallopt(M_ARENA_MAX, 2);
    mallopt(M_ARENA_MAX, 0);
    ck_assert_uint_eq(engine_current_settings().retained, SIZE_MAX);
    ck_assert_int_eq(engine_current_settings().heap_cap, 2);

    mallopt(M_PERTURB, 0x5a);
    unsigned char *block = malloc(64);
    ck_assert_ptr_nonnull(memchr(block, 0xa5, 1));
    free(block);
}
END_TEST

START_TEST(commands_5_and_6_answer_as_on_aix)
{
    ck_assert_int_eq(mallopt(5, 0), 0);
    ck_assert_int_eq(mallopt(6, 256), 0);
    ck_assert_int_eq(mallopt(6, 24), 1);
    ck_assert_uint_eq(engine_current_settings().alignment, 256);
}
END_TEST

START_TEST(trim_says_whether_memory_went_back)
{
    mallopt(M_TRIM_THRESHOLD, -1);
    free(memset(malloc(1 << 20), 1, 1 << 20));
    int first = malloc_trim(0);
    int second = malloc_trim(0);
    ck_assert_int_eq(first, 1);
    ck_assert_int_eq(second, 0);
}
END_TEST

START_TEST(mallinfo_counts_mapped_blocks_apart)
{
    struct mallinfo2 before = mallinfo2();
    void *small = malloc(100), *huge = malloc((size_t)1 << 30);
    struct mallinfo2 after = mallinfo2();
    struct mallinfo narrow = mallinfo();
    ck_assert_uint_eq(after.uordblks - before.uordblks, engine_usable_size(small));
    ck_assert_uint_eq(after.hblkhd - before.hblkhd, engine_usable_size(huge));
    ck_assert_uint_eq(after.hblks - before.hblks, 1);
    ck_assert_uint_ge(after.arena, after.uordblks + after.fordblks);
    ck_assert_uint_eq((size_t)narrow.uordblks, after.uordblks);
}
END_TEST

START_TEST(both_printers_cover_each_heap)
{
    int errors = capture_stream(STDERR_FILENO);
    malloc_stats();
    ck_assert_int_eq(occurrences(captured(errors), "Arena "), engine_heap_count());
    ck_assert_int_eq(occurrences(captured(errors), "in use bytes"), engine_heap_count() + 1);

    char *xml;
    size_t length;
    FILE *stream = open_memstream(&xml, &length);
    ck_assert_int_eq(malloc_info(1, stream), EINVAL);
    ck_assert_int_eq(malloc_info(0, stream), 0);
    fclose(stream);
    ck_assert_ptr_eq(strstr(xml, "<malloc version=\"1\">\n<heap nr=\"0\">\n"), xml);
    ck_assert_int_eq(occurrences(xml, "</heap>"), engine_heap_count());
    ck_assert_str_eq(strstr(xml, "</malloc>"), "</malloc>\n");
    free(xml);
}
END_TEST

CHECK_MAIN("glibc_calls", mallopt_answers_as_glibc_does, mallopt_honours_the_intent,
           commands_5_and_6_answer_as_on_aix, trim_says_whether_memory_went_back,
           mallinfo_counts_mapped_blocks_apart, both_printers_cover_each_heap)
