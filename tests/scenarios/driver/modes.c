#include "modes.h"

#include <string.h>

/* In the order of the bits of `enum modes`. */
static const char *const mode_names[] = {"madvise", "always", "never"};
static const struct row *table;

START_TEST(row_in_mode)
{
    expect_success(DEFAULT_SETTINGS, "%s %s", table[_i / LENGTH(mode_names)].command,
                   mode_names[_i % LENGTH(mode_names)]);
}
END_TEST

int run_rows(const char *name, const struct row *rows, size_t count)
{
    table = rows;
    Suite *suite = suite_create(name);
    TCase *test_case = NULL;
    for (size_t row = 0; row < count; row++) {
        if (row == 0 || strcmp(rows[row].name, rows[row - 1].name) != 0)
            test_case = add_case(suite, rows[row].name);
        for (size_t mode = 0; mode < LENGTH(mode_names); mode++) {
            int index = (int)(row * LENGTH(mode_names) + mode);
            if (rows[row].modes & 1U << mode)
                tcase_add_loop_test(test_case, row_in_mode, index, index + 1);
        }
    }
    return run_suite(suite);
}
