/* AIX's mallopt: its answers, and M_MXFAST's choice of policy. */
#include <multiheap/aix.h>

#include <errno.h>
#include <malloc.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

static void observe_policy(void *is_legacy)
{
    *(bool *)is_legacy = allocates_by_legacy_policy();
}

static bool worker_uses_legacy_policy(struct worker *worker)
{
    bool is_legacy;
    worker_run(worker, observe_policy, &is_legacy);
    return is_legacy;
}

static void choose_legacy_policy(void *answer)
{
    *(int *)answer = mallopt(M_MXFAST, 1);
}

START_TEST(commands_have_their_aix_numbers)
{
    const int commands[] = {M_MXFAST, M_NLBLKS, M_GRAIN, M_KEEP, M_DISCLAIM, M_MALIGN};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        ck_assert_int_eq(commands[i], i + 1);
}
END_TEST

START_TEST(mxfast_switches_policy_at_any_time)
{
    ck_assert(!allocates_by_legacy_policy());
    ck_assert_int_eq(mallopt(M_MXFAST, 1), 0);
    ck_assert(allocates_by_legacy_policy());
    ck_assert_int_eq(mallopt(M_MXFAST, 0), 0);
    ck_assert(!allocates_by_legacy_policy());
}
END_TEST

START_TEST(mxfast_from_one_thread_reaches_all)
{
    static struct worker chooser, sleeper, latecomer;
    worker_start(&chooser);
    worker_start(&sleeper);
    ck_assert(!worker_uses_legacy_policy(&sleeper));

    int answer;
    worker_run(&chooser, choose_legacy_policy, &answer);
    ck_assert_int_eq(answer, 0);
    worker_start(&latecomer);
    ck_assert(allocates_by_legacy_policy());
    ck_assert(worker_uses_legacy_policy(&sleeper));
    ck_assert(worker_uses_legacy_policy(&latecomer));

    ck_assert_int_eq(mallopt(M_MXFAST, 0), 0);
    ck_assert(!worker_uses_legacy_policy(&sleeper));
}
END_TEST

START_TEST(old_blocks_stay_valid_across_a_switch)
{
    void *blocks[SAMPLE_SIZE_COUNT];
    for (unsigned i = 0; i < SAMPLE_SIZE_COUNT; i++)
        fill_pattern(blocks[i] = malloc(sample_sizes[i]), sample_sizes[i], i);
    for (int policy = 1; policy >= 0; policy--) {
        ck_assert_int_eq(mallopt(M_MXFAST, policy), 0);
        for (unsigned i = 0; i < SAMPLE_SIZE_COUNT; i++) {
            ck_assert_uint_ge(malloc_usable_size(blocks[i]), sample_sizes[i]);
            blocks[i] = realloc(blocks[i], sample_sizes[i] * (policy ? 2 : 1));
            ck_assert(holds_pattern(blocks[i], sample_sizes[i], i));
        }
    }
    for (unsigned i = 0; i < SAMPLE_SIZE_COUNT; i++)
        free(blocks[i]);
}
END_TEST

START_TEST(mxfast_refuses_other_values)
{
    for (int policy = 0; policy <= 1; policy++) {
        ck_assert_int_eq(mallopt(M_MXFAST, policy), 0);
        ck_assert_int_eq(mallopt(M_MXFAST, 2), 1);
        ck_assert_int_eq(mallopt(M_MXFAST, -1), 1);
        ck_assert_int_eq(allocates_by_legacy_policy(), policy);
    }
}
END_TEST

START_TEST(obsolete_commands_succeed_and_do_nothing)
{
    size_t alignment = observed_alignment();
    ck_assert_int_eq(mallopt(M_NLBLKS, 100), 0);
    ck_assert_int_eq(mallopt(M_GRAIN, 256), 0);
    ck_assert_int_eq(mallopt(M_KEEP, 1), 0);
    ck_assert_uint_eq(observed_alignment(), alignment);
    ck_assert(!allocates_by_legacy_policy());
}
END_TEST

START_TEST(other_commands_fail)
{
    const int commands[] = {0, 7, 1000, -1, -6, -8};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        ck_assert_int_eq(mallopt(commands[i], 1), 1);
}
END_TEST

START_TEST(no_command_changes_errno)
{
    const int values[] = {1, 3, 64, -1, 0};
    for (int command = -1; command <= 7; command++) {
        for (size_t i = 0; i < COUNT_OF(values); i++) {
            errno = EDOM;
            mallopt(command, values[i]);
            int error = errno;
            ck_assert_int_eq(error, EDOM);
        }
    }
}
END_TEST

CHECK_MAIN("AIX mallopt", commands_have_their_aix_numbers, mxfast_switches_policy_at_any_time,
           mxfast_from_one_thread_reaches_all, old_blocks_stay_valid_across_a_switch,
           mxfast_refuses_other_values, obsolete_commands_succeed_and_do_nothing,
           other_commands_fail, no_command_changes_errno)
