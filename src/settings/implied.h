/* What MALLOCDEBUG's words and the debug policy imply for the other options. */
#ifndef SRC_SETTINGS_IMPLIED_H
#define SRC_SETTINGS_IMPLIED_H

#include "src/settings/parse.h"

/* Only the environment can ask. */
bool debug_is_asked_for(const struct option_values *);

/* Gives a value to each option that the given ones imply. */
void debug_add_implied_options(struct option_values *);

/* Takes back all that debug_is_asked_for looks at. */
void debug_drop_options(struct option_values *);

#endif
