/* The plain mallopt and malloc_trim: glibc's answers, and the intent of its commands. */
#include <malloc.h>
#include <string.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

enum {
    AIX_DISCLAIM = 5,
    AIX_MALIGN = 6
};

#define RUN_SIZE (256 * KIB)

static size_t count_resident(void **runs, size_t count)
{
    size_t resident = 0;
    for (size_t i = 0; i < count; i++)
        resident += resident_pages(runs[i], RUN_SIZE);
    return resident;
}

/* Returns the number of pages that stay resident. */
static size_t fill_and_free(void **runs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        runs[i] = memset(valloc(RUN_SIZE), 1, RUN_SIZE);
    for (size_t i = 0; i < count; i++)
        free(opaque_pointer(runs[i]));
    return count_resident(runs, count);
}

START_TEST(glibc_commands_succeed_with_1)
{
    ck_assert_int_eq(mallopt(M_MXFAST, 64), 1);
    ck_assert_int_eq(mallopt(M_TRIM_THRESHOLD, 128 * KIB), 1);
    ck_assert_int_eq(mallopt(M_TOP_PAD, 0), 1);
    ck_assert_int_eq(mallopt(M_MMAP_THRESHOLD, MIB), 1);
    ck_assert_int_eq(mallopt(M_MMAP_MAX, 0), 1);
    ck_assert_int_eq(mallopt(M_CHECK_ACTION, 3), 1);
    ck_assert_int_eq(mallopt(M_PERTURB, 0), 1);
    ck_assert_int_eq(mallopt(M_ARENA_TEST, 8), 1);
    ck_assert_int_eq(mallopt(M_ARENA_MAX, 8), 1);
    ck_assert_int_eq(mallopt(M_KEEP, 1), 1);
    ck_assert_int_eq(mallopt(12345, 1), 1);
}
END_TEST

START_TEST(values_that_glibc_refuses_fail_with_0)
{
    ck_assert_int_eq(mallopt(M_MXFAST, -1), 0);
    ck_assert_int_eq(mallopt(M_MXFAST, 4096), 0);
}
END_TEST

START_TEST(mxfast_never_changes_the_policy)
{
    ck_assert_int_eq(mallopt(M_MXFAST, 1), 1);
    ck_assert(!allocates_by_legacy_policy());
    ck_assert_int_eq(mh_configure("policy:3.1"), 0);
    ck_assert_int_eq(mallopt(M_MXFAST, 0), 1);
    ck_assert(allocates_by_legacy_policy());
}
END_TEST

START_TEST(freed_memory_goes_back_to_the_system_by_default)
{
    void *runs[256];
    size_t resident = fill_and_free(runs, COUNT_OF(runs));
    /* The base allowance, and a sixteenth of the little that the test itself uses. */
    ck_assert_uint_le(resident * page_bytes(), 8 * MIB + 512 * KIB);
}
END_TEST

START_TEST(trim_threshold_of_minus_1_keeps_freed_memory_resident)
{
    ck_assert_int_eq(mallopt(M_TRIM_THRESHOLD, -1), 1);
    void *runs[256];
    size_t resident = fill_and_free(runs, COUNT_OF(runs));
    ck_assert_uint_eq(resident * page_bytes(), COUNT_OF(runs) * RUN_SIZE);
}
END_TEST

START_TEST(arena_max_caps_the_heaps_in_use)
{
    ck_assert_int_eq(mallopt(M_ARENA_MAX, 2), 1);
    static struct worker workers[6];
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        worker_start(&workers[i]);
        ck_assert_int_lt(mh_heap_number(mh_heap_of(worker_malloc(&workers[i], 100))), 2);
    }
}
END_TEST

START_TEST(arena_max_succeeds_when_a_created_heap_has_the_next_number)
{
    ck_assert_int_eq(mallopt(M_ARENA_MAX, 1), 1);
    ck_assert_int_eq(mh_heap_number(mh_heap_create(NULL, NULL)), 1);
    ck_assert_int_eq(mallopt(M_ARENA_MAX, 8), 1);
}
END_TEST

START_TEST(perturb_fills_new_and_freed_blocks)
{
    /* A neighbour keeps the freed block's page in use. */
    const size_t size = 200;
    const size_t link_bytes = 16;
    ck_assert_int_eq(mallopt(M_PERTURB, 0x5a), 1);
    ck_assert(holds_byte(opaque_pointer(malloc(size)), size, 0xa5));
    ck_assert(holds_byte(calloc(1, size), size, 0));

    char *block = malloc(size);
    free(opaque_pointer(block));
    bool filled = holds_byte(block + link_bytes, size - link_bytes, 0x5a);
    ck_assert(filled);
}
END_TEST

START_TEST(malloc_trim_says_whether_it_released_memory)
{
    void *run;
    size_t before = fill_and_free(&run, 1);
    int first = malloc_trim(0);
    int second = malloc_trim(0);
    size_t after = resident_pages(run, RUN_SIZE);
    ck_assert_uint_gt(before, 0);
    ck_assert_uint_eq(after, 0);
    ck_assert_int_eq(first, 1);
    ck_assert_int_eq(second, 0);
}
END_TEST

START_TEST(command_5_disclaims_and_answers_as_on_aix)
{
    void *run;
    size_t before = fill_and_free(&run, 1);
    int answer = mallopt(AIX_DISCLAIM, 0);
    size_t after = resident_pages(run, RUN_SIZE);
    ck_assert_uint_gt(before, 0);
    ck_assert_uint_eq(after, 0);
    ck_assert_int_eq(answer, 0);
    ck_assert_int_eq(mallopt(AIX_DISCLAIM, 1), 1);
}
END_TEST

START_TEST(command_6_aligns_and_answers_as_on_aix)
{
    ck_assert_int_eq(mallopt(AIX_MALIGN, 128), 0);
    ck_assert_int_eq(mallopt(AIX_MALIGN, 100), 1);
    ck_assert_uint_ge(observed_alignment(), 128);
}
END_TEST

CHECK_MAIN("plain mallopt", glibc_commands_succeed_with_1, values_that_glibc_refuses_fail_with_0,
           mxfast_never_changes_the_policy, freed_memory_goes_back_to_the_system_by_default,
           trim_threshold_of_minus_1_keeps_freed_memory_resident, arena_max_caps_the_heaps_in_use,
           arena_max_succeeds_when_a_created_heap_has_the_next_number,
           perturb_fills_new_and_freed_blocks, malloc_trim_says_whether_it_released_memory,
           command_5_disclaims_and_answers_as_on_aix, command_6_aligns_and_answers_as_on_aix)
