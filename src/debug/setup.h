/* From MALLOCDEBUG's words to the checks that they ask for. */
#ifndef SRC_DEBUG_SETUP_H
#define SRC_DEBUG_SETUP_H

#include "src/settings/parse.h"

/* Only the environment can ask. */
bool debug_is_asked_for(const struct option_values *);

/* Gives a value to each option that the given ones imply. */
void debug_add_implied_options(struct option_values *);

/* After the options have been adopted, with no lock held. */
void debug_start(void);

#endif
