/* System calls that fail or are forbidden, and a program that must distrust its environment. */
#include "driver/launch.h"
#include "driver/manual.h"

#include <string.h>

#ifdef __GLIBC__
#define ALWAYS_CALLED "mmap write"
#else
#define ALWAYS_CALLED "mmap" /* the victim's report goes through stdio, where musl uses writev */
#endif

START_TEST(set_uid)
{
    expect_success(_i, "privileges-linked set-uid");
}
END_TEST

START_TEST(static_set_uid)
{
    expect_success(_i, "privileges-static set-uid");
}
END_TEST

START_TEST(each_system_call_fails)
{
    char *names = documented_system_calls();
    for (const char *name; (name = strsep(&names, ","));) {
        /* The others depend on settings and timing. */
        bool certain = strstr(ALWAYS_CALLED, name) ||
                       (_i != LEGACY_POLICY && strstr("munmap mremap madvise", name));
        expect_success(_i, "failing-calls-linked fail-in-turn %s %s", name,
                       certain ? "reached" : "optional");
    }
}
END_TEST

START_TEST(only_documented_calls_are_made)
{
    expect_success(_i, "privileges sandbox %s", documented_system_calls());
}
END_TEST

int main(void)
{
    return run_scenarios("kernel", TESTS(set_uid, static_set_uid),
                         TESTS(each_system_call_fails, only_documented_calls_are_made));
}
