/* Changing the settings. Every change comes through here, from any thread. */
#ifndef SRC_PROCESS_APPLY_H
#define SRC_PROCESS_APPLY_H

#include "src/settings/parse.h"

/* Puts the given values into effect together. False, with nothing changed, if the engine cannot
 * adopt them. */
bool settings_apply(const struct option_values *);

/* The same for one value, which the option must allow. */
bool settings_set(enum option_id, size_t number, enum origin);

#endif
