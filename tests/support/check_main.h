/* The main function of a Check program. Each test runs in a process of its own. */
#ifndef TESTS_SUPPORT_CHECK_MAIN_H
#define TESTS_SUPPORT_CHECK_MAIN_H

#include <check.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Only there to end a hang: Check's 4 seconds are too few on a busy machine. */
#define TEST_TIMEOUT_SECONDS "120"

/* tests/cross/launch names the one test of a program, if any, that an emulator cannot run. */
static inline int is_left_out(const TTest *test)
{
    const char *name = getenv("TEST_LEFT_OUT");
    if (!name || strcmp(name, test->name) != 0)
        return 0;
    printf("0 passed, 0 failed, 1 skipped\n");
    fflush(stdout);
    return 1;
}

/* All of Check's ways to add a test come down to this function. */
#define _tcase_add_test(test_case, test, ...) \
    (is_left_out(test) ? (void)0 : _tcase_add_test(test_case, test, __VA_ARGS__))

/* For programs that need loops, fixtures or signals: `return run_suite(suite);` */
static inline int run_suite(Suite *suite)
{
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* Check reads the variable when a test case is created, so it is set before main. */
__attribute__((constructor)) static void lengthen_default_timeout(void)
{
    setenv("CK_DEFAULT_TIMEOUT", TEST_TIMEOUT_SECONDS, 0);
}

static inline TCase *add_case(Suite *suite, const char *name)
{
    TCase *test_case = tcase_create(name);
    suite_add_tcase(suite, test_case);
    return test_case;
}

/* Adds the listed START_TESTs to a test case. */
#define ADD_TESTS(test_case, ...)                                         \
    do {                                                                  \
        TCase *destination = (test_case);                                 \
        const TTest *listed[] = {__VA_ARGS__};                            \
        for (size_t nth = 0; nth < sizeof listed / sizeof *listed; nth++) \
            tcase_add_test(destination, listed[nth]);                     \
    } while (0)

/* CHECK_MAIN("name", first_test, second_test) */
#define CHECK_MAIN(name, ...)                          \
    int main(void)                                     \
    {                                                  \
        Suite *suite = suite_create(name);             \
        ADD_TESTS(add_case(suite, name), __VA_ARGS__); \
        return run_suite(suite);                       \
    }

#endif
