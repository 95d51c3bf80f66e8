/* Misuse stops the program with one line that names the fault and the address. */
#include "driver/launch.h"

/* Under the default policy, larger blocks are page runs with their records kept elsewhere. */
#define LARGEST_LINKED_SIZE (32 * KIB)

static const size_t sizes[] = {8, 48, 1000, 5000, 32 * KIB, 100000, MIB, 100 * MIB};

static const char *const overwrites[] = {"owner text",  "owner zero",  "owner pointer",
                                         "thread text", "thread zero", "thread pointer"};

START_TEST(freed_twice_at_once)
{
    for (size_t i = 0; i < LENGTH(sizes); i++)
        expect_abort(_i, "double free", "misuse twice-at-once %zu free", sizes[i]);
}
END_TEST

START_TEST(freed_then_reallocated)
{
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        /* The 3.1 policy allows realloc of the ten blocks freed last. */
        const char *delay = _i == LEGACY_POLICY ? "after-few" : "at-once";
        expect_abort(_i, "double free", "misuse twice-%s %zu realloc", delay, sizes[i]);
        expect_abort(_i, "double free", "misuse twice-%s %zu realloc-in-place", delay, sizes[i]);
    }
}
END_TEST

START_TEST(freed_twice_with_few_frees_between)
{
    for (size_t i = 0; i < LENGTH(sizes); i++)
        expect_abort(_i, "double free", "misuse twice-after-few %zu free", sizes[i]);
}
END_TEST

START_TEST(freed_twice_with_many_frees_between)
{
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        expect_abort(_i, "double free", "misuse twice-after-many %zu free", sizes[i]);
        expect_abort(_i, "double free", "misuse twice-after-many %zu realloc", sizes[i]);
    }
}
END_TEST

START_TEST(freed_twice_across_threads)
{
    static const char *const orders[] = {"owner thread", "live-thread owner", "live-thread thread",
                                         "ended-thread owner", "ended-thread thread"};
    for (size_t i = 0; i < LENGTH(sizes); i++)
        for (size_t j = 0; j < LENGTH(orders); j++)
            expect_abort(_i, "double free", "misuse twice-across-threads %zu %s", sizes[i],
                         orders[j]);
}
END_TEST

START_TEST(foreign_pointer)
{
    expect_abort(_i, "invalid pointer", "misuse stack free");
    expect_abort(_i, "invalid pointer", "misuse stack realloc");
    expect_abort(_i, "invalid pointer", "misuse static free");
    expect_abort(_i, "invalid pointer", "misuse static realloc");
}
END_TEST

START_TEST(interior_pointer)
{
    static const char *const calls[] = {"free", "realloc", "realloc-in-place"};
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        size_t offsets[] = {1, 8, 16, 4096, sizes[i] / 32 * 16, sizes[i] - 1};
        for (size_t j = 0; j < LENGTH(offsets); j++)
            for (size_t k = 0; k < LENGTH(calls) && 0 < offsets[j] && offsets[j] < sizes[i]; k++)
                expect_abort(_i, "invalid pointer", "misuse interior %zu %zu %s", sizes[i],
                             offsets[j], calls[k]);
    }
}
END_TEST

START_TEST(link_overwritten)
{
    const char *link = _i == LEGACY_POLICY ? "header" : "first-word";
    for (size_t i = 0; sizes[i] <= LARGEST_LINKED_SIZE; i++)
        for (size_t j = 0; j < LENGTH(overwrites); j++)
            expect_abort(_i, "corrupted", "misuse %s %zu %s", link, sizes[i], overwrites[j]);
}
END_TEST

START_TEST(freed_bytes_that_hold_no_link_are_ignored)
{
    for (size_t i = 0; sizes[i] <= MIB; i++)
        if (_i == LEGACY_POLICY || sizes[i] > LARGEST_LINKED_SIZE)
            expect_success(_i, "misuse first-word %zu owner pointer", sizes[i]);
}
END_TEST

int main(void)
{
    return run_scenarios(
        "misuse", NULL,
        TESTS(freed_twice_at_once, freed_then_reallocated, freed_twice_with_few_frees_between,
              freed_twice_with_many_frees_between, freed_twice_across_threads, foreign_pointer,
              interior_pointer, link_overwritten, freed_bytes_that_hold_no_link_are_ignored));
}
