/* Forking, short-lived and sleeping threads, and threads that wait for a lock. */
#include "driver/launch.h"

START_TEST(short_threads)
{
    expect_success(_i, "threads short-threads");
}
END_TEST

START_TEST(last_destructor_round)
{
    expect_success(_i, "threads last-destructor-round reused");
}
END_TEST

START_TEST(last_destructor_round_on_vanishing_stacks)
{
    expect_success(_i, "threads last-destructor-round vanishing");
}
END_TEST

START_TEST(sleeping_owners)
{
    expect_success(_i, "threads sleeping-owners 256");
    expect_success(_i, "threads sleeping-owners 32768");
    expect_success(_i, "threads sleeping-owners 1000000");
}
END_TEST

START_TEST(light_threads)
{
    expect_success(_i, "threads light-threads");
}
END_TEST

START_TEST(verified_fork_while_swapping)
{
    expect_success(_i, "threads-linked fork-while-swapping");
}
END_TEST

START_TEST(fork_while_swapping)
{
    expect_success(_i, "threads fork-while-swapping");
}
END_TEST

START_TEST(fork_while_destroying)
{
    expect_success(_i, "threads fork-while-destroying");
}
END_TEST

START_TEST(generations)
{
    expect_success(_i, "threads-linked generations");
}
END_TEST

START_TEST(crowded_cpu)
{
    expect_success(_i, "scheduling crowded-cpu");
}
END_TEST

START_TEST(real_time)
{
    expect_success(_i, "scheduling real-time");
}
END_TEST

START_TEST(frozen_holder)
{
    expect_success(_i, "scheduling frozen-holder");
}
END_TEST

int main(void)
{
    return run_scenarios(
        "threads",
        TESTS(fork_while_destroying, short_threads, last_destructor_round,
              last_destructor_round_on_vanishing_stacks, sleeping_owners, light_threads,
              verified_fork_while_swapping),
        TESTS(fork_while_swapping, generations, crowded_cpu, real_time, frozen_holder));
}
