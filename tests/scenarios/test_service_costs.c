/* Costs that must not jump, in instructions, system calls and page faults. */
#include "driver/launch.h"

START_TEST(sleepers)
{
    expect_success(_i, "costs-linked sleepers 1K 32 200");
    expect_success(_i, "costs-linked sleepers 72 300 50");
    expect_success(_i, "costs-linked sleepers 30K 16 1000");
    expect_success(_i, "costs-linked sleepers 100K 8 200");
}
END_TEST

START_TEST(reused_tables)
{
    static const char *const sizes[] = {"2K", "20K", "200K", "1M", "9M", "31M"};
    static const char *const writes[] = {"sparse", "zeros", "dense"};
    for (size_t size = 0; size < LENGTH(sizes); size++)
        for (size_t i = 0; i < LENGTH(writes); i++)
            expect_success(_i, "costs-linked reused-table %s %s", sizes[size], writes[i]);
}
END_TEST

START_TEST(huge_tables)
{
    expect_success(_i, "costs-linked huge-table 32M");
    expect_success(_i, "costs-linked huge-table 256M");
}
END_TEST

START_TEST(frequent_trim)
{
    expect_success(_i, "costs-linked frequent-trim 16-600");
    expect_success(_i, "costs-linked frequent-trim 4K");
    expect_success(_i, "costs-linked frequent-trim large");
}
END_TEST

START_TEST(polled_statistics)
{
    expect_success(_i, "costs-linked polled-statistics 50");
    expect_success(_i, "costs-linked polled-statistics 500");
}
END_TEST

START_TEST(evict_when_full)
{
    expect_success(_i, "costs-linked evict-when-full 100-2100 32M");
    expect_success(_i, "costs-linked evict-when-full 16-512 256K");
    expect_success(_i, "costs-linked evict-when-full 4K-32K 32M");
}
END_TEST

int main(void)
{
    return run_scenarios("service_costs",
                         TESTS(sleepers, reused_tables, huge_tables, frequent_trim,
                               polled_statistics, evict_when_full),
                         NULL);
}
