/* Correct programs that meet the allocator from an odd side. */
#include "driver/launch.h"

START_TEST(recycled_stacks)
{
    expect_success(_i, "bystanders recycled-stacks");
}
END_TEST

START_TEST(earlier_fork_handlers)
{
    expect_success(_i, "bystanders earlier-fork-handlers");
}
END_TEST

START_TEST(fork_from_signal)
{
    expect_success(_i, "bystanders fork-from-signal");
    expect_success(_i, "bystanders threaded-fork-from-signal");
}
END_TEST

START_TEST(threads_that_change_heaps)
{
    expect_success(_i, "bystanders threads-that-change-heaps");
}
END_TEST

START_TEST(hopeless_requests)
{
    expect_success(_i, "bystanders hopeless-requests");
}
END_TEST

START_TEST(survivors_in_many_threads)
{
    expect_success(_i, "bystanders survivors-in-many-threads");
}
END_TEST

int main(void)
{
    return run_scenarios(
        "bystanders",
        TESTS(threads_that_change_heaps, hopeless_requests, survivors_in_many_threads),
        TESTS(recycled_stacks, earlier_fork_handlers, fork_from_signal));
}
