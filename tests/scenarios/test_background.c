/* The background option: what its helper thread gives back, and what it must not disturb. */
#include "driver/launch.h"

START_TEST(caches_of_sleeping_threads)
{
    expect_success(_i, "background-linked idle caches helped");
    expect_success(_i, "background-linked idle caches alone");
}
END_TEST

START_TEST(pages_under_cached_blocks)
{
    expect_success(_i, "background-linked idle scattered helped");
    expect_success(_i, "background-linked idle scattered alone");
}
END_TEST

START_TEST(free_runs)
{
    expect_success(_i, "background-linked idle runs helped");
    expect_success(_i, "background-linked idle runs alone");
}
END_TEST

START_TEST(started_by_the_environment)
{
    expect_success(_i, "background from-environment");
    expect_success(_i, "background-static from-environment");
}
END_TEST

START_TEST(started_and_stopped_by_mh_configure)
{
    expect_success(_i, "background-linked switched");
}
END_TEST

START_TEST(restarts_in_child_and_grandchild)
{
    expect_success(_i, "background-linked forked");
}
END_TEST

START_TEST(last_thread_ends_the_process)
{
    expect_success(_i, "background-linked prompt-end worker");
    expect_success(_i, "background-linked prompt-end quiet-worker");
}
END_TEST

START_TEST(main_thread_ends_the_process)
{
    expect_success(_i, "background-linked prompt-end exit");
    expect_success(_i, "background-linked prompt-end main");
}
END_TEST

START_TEST(takes_no_signal)
{
    expect_success(_i, "background-linked signals");
}
END_TEST

int main(void)
{
    return run_scenarios("background",
                         TESTS(caches_of_sleeping_threads, pages_under_cached_blocks, free_runs,
                               started_by_the_environment, started_and_stopped_by_mh_configure,
                               restarts_in_child_and_grandchild, last_thread_ends_the_process),
                         TESTS(main_thread_ends_the_process, takes_no_signal));
}
