/* The record of the settings in force, which any thread may read. src/process/ changes it. */
#ifndef SRC_SETTINGS_SETTINGS_H
#define SRC_SETTINGS_SETTINGS_H

#include "src/report/destination.h"
#include "src/settings/parse.h"

/* The value last given and where it came from, without `file`. */
struct option_value settings_given(enum option_id);

/* Its number, or `otherwise` if it was never given. */
size_t settings_number(enum option_id, size_t otherwise);

static inline bool settings_is_on(enum option_id id)
{
    return settings_given(id).number != 0;
}

/* Of an option of VALUE_DESTINATION or VALUE_FILE. Any word in MALLOCDEBUG implies output:stderr.
 */
void settings_destination(enum option_id, struct destination *);

/* For a change, and for fork. This lock is taken before the engine's. */
void settings_hold_lock(bool held);

/* The length of `chosen` for these values, from 1. Each takes 4 KiB of the caller's stack. */
size_t settings_count_destinations(const struct option_values *);

/* Calls libc functions whose wrappers may allocate, so it comes before the lock. */
void settings_choose_destinations(const struct option_values *, struct destination *chosen);

/* Under the lock. `chosen` may be NULL if the values give no destination. */
void settings_store(const struct option_values *, const struct destination *chosen);

#endif
