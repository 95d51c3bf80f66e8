#include <time.h>

#include "tests/unit/engine_support.h"

static uint64_t libc_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

START_TEST(the_clock_agrees_with_libc)
{
    uint64_t before = libc_milliseconds(), ours = os_milliseconds();
    EXPECT(before <= ours && ours <= libc_milliseconds());
}
END_TEST

CHECK_MAIN("clock", the_clock_agrees_with_libc)
