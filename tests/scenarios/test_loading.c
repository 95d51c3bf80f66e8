/* The ways in which the library gets into a process, and the moments at which it is called. */
#include "driver/launch.h"

#include <string.h>

START_TEST(before_constructors_and_after_exit)
{
    static const char *const programs[] = {"early-and-late", "early-and-late-static"};
    for (size_t i = 0; i < LENGTH(programs); i++) {
        const char *output = expect_success(_i, "%s every-stage", programs[i]);
        ck_assert_ptr_nonnull(strstr(output, "allocated in the last flush"));
    }
}
END_TEST

START_TEST(wrappers_that_allocate)
{
    expect_success(_i, "wrappers wrapped");
}
END_TEST

START_TEST(plugin_with_shared_library)
{
    expect_success(_i, "plugin-host-bare close-before-thread-ends ./plugin-shared.so global");
    expect_success(_i, "plugin-host-bare close-before-thread-ends ./plugin-shared.so deepbind");
}
END_TEST

START_TEST(plugin_with_archive)
{
    expect_success(_i, "plugin-host-bare close-before-thread-ends ./plugin-archive.so deepbind");
}
END_TEST

START_TEST(deepbound_plugin_with_libc_malloc)
{
    expect_success(_i, "plugin-host trade-deepbound plugin.so 100");
    expect_success(_i, "plugin-host trade-deepbound plugin.so 1000000");
    expect_success(_i, "plugin-host trade-with-libc plugin.so");
    expect_success(_i, "plugin-host trade-with-libc libc.so.6");
}
END_TEST

START_TEST(static_program_forks_and_uses_threads)
{
    expect_success(_i, "threads-static fork-while-swapping");
}
END_TEST

START_TEST(huge_new)
{
    expect_success(_i, "operators huge-new");
}
END_TEST

START_TEST(aligned_and_sized_new)
{
    expect_success(_i, "operators aligned-and-sized");
}
END_TEST

int main(void)
{
    return run_scenarios(
        "loading", TESTS(NULL),
        TESTS(before_constructors_and_after_exit, wrappers_that_allocate,
              plugin_with_shared_library, plugin_with_archive, deepbound_plugin_with_libc_malloc,
              static_program_forks_and_uses_threads, huge_new, aligned_and_sized_new));
}
