/* mallopt(M_DISCLAIM): no wholly free page stays resident, wherever it lies. Check's assertions
 * allocate, so none is made between freeing the blocks and looking at their pages. */
#include <multiheap/aix.h>

#include <malloc.h>
#include <stdint.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

#define POPULATION_BYTES (4 * MIB)
#define SMALLEST_SIZE 48

static const size_t block_sizes[] = {SMALLEST_SIZE, 320, 1024, 5000, 20000, 100000};

/* Blocks of one size, in order of address. */
static struct {
    size_t size;
    size_t usable;
    size_t count;
    size_t survivor_spacing; /* every nth block stays live; 0: none does */
    char *blocks[POPULATION_BYTES / SMALLEST_SIZE];
} population;

static void plan_population(size_t size, bool with_survivors)
{
    population.size = size;
    population.count = POPULATION_BYTES / size;
    population.survivor_spacing = with_survivors ? 4 * page_bytes() / size + 3 : 0;
}

static bool survives(size_t index)
{
    return population.survivor_spacing && index % population.survivor_spacing == 0;
}

static int compare_addresses(const void *first, const void *second)
{
    uintptr_t left = (uintptr_t)(*(char *const *)first);
    uintptr_t right = (uintptr_t)(*(char *const *)second);
    return (left > right) - (left < right);
}

static void populate(__attribute__((unused)) void *unused)
{
    for (size_t i = 0; i < population.count; i++)
        population.blocks[i] = malloc(population.size);
    population.usable = malloc_usable_size(population.blocks[0]);
    qsort(population.blocks, population.count, sizeof(char *), compare_addresses);
    for (unsigned i = 0; i < population.count; i++)
        fill_pattern(population.blocks[i], population.usable, i);
}

static void thin_out(__attribute__((unused)) void *unused)
{
    for (size_t i = 0; i < population.count; i++)
        if (!survives(i))
            free(opaque_pointer(population.blocks[i]));
}

/* Adds up `measure` over every stretch of adjacent freed blocks. */
static size_t over_freed_stretches(size_t (*measure)(const void *start, size_t size))
{
    size_t total = 0;
    char *start = NULL;
    size_t length = 0;
    for (size_t i = 0; i < population.count; i++) {
        if (survives(i))
            continue;
        /* The unused end of a slab is no break: with 64 KiB pages, every stretch would have one. */
        size_t gap = (uintptr_t)population.blocks[i] - (uintptr_t)start - length;
        if (!start || gap >= population.usable || gap >= page_bytes()) {
            total += measure(start, length);
            start = population.blocks[i];
        }
        length = (size_t)(population.blocks[i] - start) + population.usable;
    }
    return total + measure(start, length);
}

static void disclaim(void *answer)
{
    *(int *)answer = mallopt(M_DISCLAIM, 0);
}

static void assert_disclaimed(int answer)
{
    size_t resident = over_freed_stretches(resident_pages);
    size_t free_pages = over_freed_stretches(whole_pages);
    ck_assert_int_eq(answer, 0);
    ck_assert_uint_gt(free_pages * page_bytes(), POPULATION_BYTES / 4);
    ck_assert_msg(resident == 0, "%zu of %zu free pages among %zu-byte blocks are resident",
                  resident, free_pages, population.size);
    for (unsigned i = 0; i < population.count; i++)
        if (survives(i) && !holds_pattern(population.blocks[i], population.usable, i))
            ck_abort_msg("live block %u changed", i);
}

START_TEST(empty_slabs_and_runs_leave)
{
    plan_population(block_sizes[_i], false);
    populate(NULL);
    thin_out(NULL);
    assert_disclaimed(mallopt(M_DISCLAIM, 0));
}
END_TEST

START_TEST(free_pages_of_part_used_slabs_leave)
{
    plan_population(block_sizes[_i], true);
    populate(NULL);
    thin_out(NULL);
    assert_disclaimed(mallopt(M_DISCLAIM, 0));
}
END_TEST

START_TEST(pages_of_a_sleeping_thread_leave)
{
    static struct worker sleeper;
    worker_start(&sleeper);
    plan_population(block_sizes[_i], true);
    worker_run(&sleeper, populate, NULL);
    worker_run(&sleeper, thin_out, NULL);
    assert_disclaimed(mallopt(M_DISCLAIM, 0));
}
END_TEST

START_TEST(pages_that_one_sleeper_freed_for_another_leave)
{
    static struct worker maker, freer, disclaimer;
    worker_start(&maker);
    worker_start(&freer);
    worker_start(&disclaimer);
    plan_population(block_sizes[_i], true);
    worker_run(&maker, populate, NULL);
    worker_run(&freer, thin_out, NULL);
    int answer;
    worker_run(&disclaimer, disclaim, &answer);
    assert_disclaimed(answer);
}
END_TEST

START_TEST(pages_of_a_thread_that_ended_leave)
{
    struct worker maker;
    worker_start(&maker);
    plan_population(block_sizes[_i], true);
    worker_run(&maker, populate, NULL);
    worker_stop(&maker);
    thin_out(NULL);
    assert_disclaimed(mallopt(M_DISCLAIM, 0));
}
END_TEST

START_TEST(disclaimed_space_is_allocated_again)
{
    plan_population(block_sizes[_i], true);
    populate(NULL);
    unsigned long acquired_when_full = mallinfo().arena;
    thin_out(NULL);
    ck_assert_int_eq(mallopt(M_DISCLAIM, 0), 0);

    for (unsigned i = 0; i < population.count; i++)
        if (!survives(i))
            fill_pattern(population.blocks[i] = malloc(population.size), population.usable, i);
    for (unsigned i = 0; i < population.count; i++)
        if (!holds_pattern(population.blocks[i], population.usable, i))
            ck_abort_msg("block %u changed", i);
    ck_assert_uint_le(mallinfo().arena, acquired_when_full + POPULATION_BYTES / 4);
}
END_TEST

START_TEST(another_value_fails)
{
    ck_assert_int_eq(mallopt(M_DISCLAIM, 1), 1);
    ck_assert_int_eq(mallopt(M_DISCLAIM, -1), 1);
}
END_TEST

START_TEST(the_legacy_policy_refuses)
{
    ck_assert_int_eq(mallopt(M_MXFAST, 1), 0);
    ck_assert_int_eq(mallopt(M_DISCLAIM, 0), 1);
    ck_assert_int_eq(mallopt(M_MXFAST, 0), 0);
    ck_assert_int_eq(mallopt(M_DISCLAIM, 0), 0);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("AIX disclaim");
    TCase *test_case = add_case(suite, "disclaim");
    const TTest *for_each_size[] = {
        empty_slabs_and_runs_leave,         free_pages_of_part_used_slabs_leave,
        pages_of_a_sleeping_thread_leave,   pages_that_one_sleeper_freed_for_another_leave,
        pages_of_a_thread_that_ended_leave, disclaimed_space_is_allocated_again,
    };
    for (size_t i = 0; i < COUNT_OF(for_each_size); i++)
        tcase_add_loop_test(test_case, for_each_size[i], 0, COUNT_OF(block_sizes));
    ADD_TESTS(test_case, another_value_fails, the_legacy_policy_refuses);
    return run_suite(suite);
}
