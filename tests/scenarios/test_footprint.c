/* Memory held and mappings, which are promised for the default settings. */
#include "driver/launch.h"

START_TEST(survivors_of_one_size_freed_in_order)
{
    expect_success(_i, "footprint sparse-survivors fixed in-order trim");
    expect_success(_i, "footprint sparse-survivors fixed in-order disclaim");
}
END_TEST

START_TEST(survivors_of_one_size_freed_shuffled)
{
    expect_success(_i, "footprint sparse-survivors fixed shuffled disclaim");
}
END_TEST

START_TEST(survivors_of_mixed_sizes_freed_in_order)
{
    expect_success(_i, "footprint sparse-survivors mixed in-order disclaim");
}
END_TEST

START_TEST(survivors_of_mixed_sizes_freed_shuffled)
{
    expect_success(_i, "footprint sparse-survivors mixed shuffled trim");
}
END_TEST

START_TEST(untouched_callocs)
{
    expect_success(_i, "footprint untouched-callocs");
}
END_TEST

START_TEST(alternate_holes)
{
    expect_success(_i, "footprint alternate-holes");
}
END_TEST

START_TEST(creeping_realloc)
{
    expect_success(_i, "footprint creeping-realloc");
}
END_TEST

START_TEST(never_trim)
{
    expect_success(_i, "footprint never-trim");
}
END_TEST

int main(void)
{
    return run_scenarios(
        "footprint",
        TESTS(survivors_of_one_size_freed_in_order, survivors_of_one_size_freed_shuffled,
              survivors_of_mixed_sizes_freed_in_order, survivors_of_mixed_sizes_freed_shuffled,
              untouched_callocs, alternate_holes, creeping_realloc),
        TESTS(never_trim));
}
