/* The settings in force. Every change comes through here, from any thread. */
#ifndef SRC_SETTINGS_SETTINGS_H
#define SRC_SETTINGS_SETTINGS_H

#include "src/report/destination.h"
#include "src/settings/parse.h"

/* Puts the given values into effect together. False, with nothing changed, if the engine cannot
 * adopt them. */
bool settings_apply(const struct option_values *);

/* The same for one value, which the option must allow. */
bool settings_set(enum option_id, size_t number, enum origin);

/* The value last given and where it came from, without `file`. */
struct option_value settings_given(enum option_id);

/* Its number, or `otherwise` if it was never given. */
size_t settings_number(enum option_id, size_t otherwise);

static inline bool settings_is_on(enum option_id id)
{
    return settings_given(id).number != 0;
}

/* Of an option of VALUE_DESTINATION. Any word in MALLOCDEBUG implies output:stderr. */
void settings_destination(enum option_id, struct destination *);

/* For fork. This lock is taken before the engine's. */
void settings_hold_lock(bool held);

#endif
