/* Extreme requests, and memory that is scarce, low or locked. */
#include "driver/launch.h"

START_TEST(address_limit)
{
    expect_success(_i, "confinement address-limit 128");
    expect_success(_i, "confinement address-limit 3000");
    expect_success(_i, "confinement address-limit 100000");
    expect_success(_i, "confinement address-limit 1048576");
    expect_success(_i, "confinement address-limit 10485760");
}
END_TEST

START_TEST(shrink_when_full)
{
    static const char *const shrinks[] = {"100 20", "30000 9000", "300K 100", "2M 1M", "40M 16"};
    for (size_t i = 0; i < LENGTH(shrinks); i++)
        expect_success(_i, "confinement shrink-when-full %s", shrinks[i]);
}
END_TEST

START_TEST(every_alignment)
{
    expect_success(_i, "requests every-alignment");
}
END_TEST

START_TEST(aligned_among_small)
{
    expect_success(_i, "requests aligned-among-small");
}
END_TEST

START_TEST(impossible_sizes)
{
    expect_success(_i, "requests impossible-sizes");
}
END_TEST

START_TEST(narrow_addresses)
{
    expect_success(_i, "confinement narrow-addresses 39");
    expect_success(_i, "confinement narrow-addresses 32");
}
END_TEST

START_TEST(locked_blocks)
{
    expect_success(_i, "confinement locked-blocks mlock");
}
END_TEST

START_TEST(locked_process)
{
    expect_success(_i, "confinement locked-blocks mlockall");
}
END_TEST

int main(void)
{
    return run_scenarios("extremes", TESTS(address_limit, shrink_when_full),
                         TESTS(every_alignment, aligned_among_small, impossible_sizes,
                               narrow_addresses, locked_blocks, locked_process));
}
