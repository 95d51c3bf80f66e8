/* Runs a table of scenarios, each under some of the modes of support/huge_pages.h. */
#ifndef SCENARIOS_MODES_H
#define SCENARIOS_MODES_H

#include "launch.h"

enum modes {
    MADVISE = 1,
    ALWAYS = 2,
    NEVER = 4,
    EVERY_MODE = MADVISE | ALWAYS | NEVER
};

struct row {
    const char *name; /* for CK_RUN_CASE; neighbours may share one */
    unsigned modes;
    const char *command; /* the mode is appended */
};

/* Returns main's exit status. */
int run_rows(const char *name, const struct row *rows, size_t count);

#endif
