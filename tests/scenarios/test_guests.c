/* Inside other people's programs. */
#include "driver/launch.h"

START_TEST(fork_while_registering_handlers)
{
    expect_success(_i, "guests fork-during atfork");
}
END_TEST

START_TEST(fork_while_opening_streams)
{
    expect_success(_i, "guests fork-during popen");
}
END_TEST

START_TEST(fork_handlers_of_a_library_that_starts_first)
{
    expect_success(LEGACY_POLICY, "bystanders-outrun earlier-fork-handlers");
}
END_TEST

START_TEST(own_pthread_create)
{
    expect_success(_i, "guests own-pthread-create");
}
END_TEST

START_TEST(fork_from_a_signal_handler)
{
    expect_success(_i, "guests fork-from-signal");
}
END_TEST

START_TEST(single_threaded_sandbox)
{
    expect_success(_i, "guests zygote");
}
END_TEST

START_TEST(malloc_wrapped_with_a_lock)
{
    expect_success(_i, "locked_wrapper worker-grows");
    expect_success(_i, "locked_wrapper fork-during-popen");
}
END_TEST

START_TEST(no_helper_where_it_could_do_harm)
{
    expect_success(_i, "guests unfit-child vfork");
    expect_success(_i, "guests unfit-child blind");
    expect_success(_i, "guests filtered-child keeping");
    expect_success(_i, "guests filtered-child closing");
}
END_TEST

START_TEST(no_helper_under_a_lock_of_libc)
{
    expect_success(_i, "thread-defaults locked-in-libc");
    expect_success(_i, "thread-defaults-static locked-in-libc");
}
END_TEST

START_TEST(helper_ignores_the_default_signal_mask)
{
    expect_success(_i, "thread-defaults open-signal-mask");
}
END_TEST

START_TEST(child_needs_no_lock_of_the_loader)
{
    expect_success(_i, "loader child-of-a-walker");
}
END_TEST

START_TEST(lookups_find_one_allocator)
{
    expect_success(_i, "loader look-up-around-dlopen");
}
END_TEST

START_TEST(libc_keeps_its_protection)
{
    expect_success(_i, "loader protection plain");
    expect_success(_i, "loader protection deny-write-execute");
}
END_TEST

START_TEST(little_stack)
{
    expect_success(_i, "guests little-stack");
}
END_TEST

START_TEST(advice_ends_with_the_block)
{
    expect_success(_i, "guests advice 262144");
    expect_success(_i, "guests advice 41943040");
    expect_success(_i, "guests advice 104857600");
}
END_TEST

START_TEST(wrapping_watcher)
{
    expect_success(_i, "watched releases -");
    expect_success(_i, "watched releases MALLOCDISCLAIM=true");
    expect_success(_i, "watched releases MALLOCDEBUG=guard_sample:10");
}
END_TEST

START_TEST(cancellation_pending)
{
    expect_success(_i, "guests cancellation-pending");
}
END_TEST

START_TEST(answers_of_glibc)
{
    expect_success(_i, "guests answers-of-glibc");
}
END_TEST

int main(void)
{
    return run_scenarios(
        "guests",
        TESTS(fork_while_registering_handlers, fork_while_opening_streams,
              fork_handlers_of_a_library_that_starts_first, own_pthread_create,
              fork_from_a_signal_handler, single_threaded_sandbox, little_stack,
              advice_ends_with_the_block, wrapping_watcher, malloc_wrapped_with_a_lock,
              no_helper_where_it_could_do_harm, no_helper_under_a_lock_of_libc,
              helper_ignores_the_default_signal_mask, child_needs_no_lock_of_the_loader,
              lookups_find_one_allocator, libc_keeps_its_protection),
        TESTS(cancellation_pending, answers_of_glibc));
}
