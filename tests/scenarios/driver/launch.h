/* Runs a scenario program from a Check test, and judges how it ended. */
#ifndef SCENARIOS_LAUNCH_H
#define SCENARIOS_LAUNCH_H

#include "../support/scenario.h"

#include <check.h>
#include <stdbool.h>

/* A test's loop index is one of these. */
enum settings {
    DEFAULT_SETTINGS,
    LEGACY_POLICY,
    ONE_HEAP,
    MANY_HEAPS,
    SETTINGS_COUNT
};

/* A command is a program in BUILD/tests/scenarios and its arguments, separated by blanks. The
 * library is preloaded unless the program's name ends in "-linked", "-static" or "-bare". A first
 * word such as MALLOCOPTIONS=background sets a variable, in place of the settings' own. */

/* Returns what the scenario printed. */
__attribute__((format(printf, 2, 3))) const char *expect_success(enum settings, const char *command,
                                                                 ...);

/* One line on stderr must hold `wording` and the address that the scenario announced. */
__attribute__((format(printf, 3, 4))) void expect_abort(enum settings, const char *wording,
                                                        const char *command, ...);

/* Both lists end with NULL. Returns main's exit status. */
int run_scenarios(const char *name, const TTest *const *with_defaults,
                  const TTest *const *with_all_settings);

/* The parts of run_scenarios, for a suite that is put together in another way. */
TCase *add_case(Suite *, const char *name);
int run_suite(Suite *);

#define TESTS(...) ((const TTest *const[]){__VA_ARGS__, NULL})

#endif
