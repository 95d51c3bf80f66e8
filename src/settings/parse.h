/* From the text of a variable to option values. Pure: it touches nothing but its arguments. */
#ifndef SRC_SETTINGS_PARSE_H
#define SRC_SETTINGS_PARSE_H

#include "src/settings/options.h"
#include "src/settings/words.h"

#define MAX_SETTING_LENGTH 4096

struct option_value {
    enum origin origin; /* FROM_DEFAULT: not given */
    size_t number;      /* for a destination, its kind */
    size_t upper;       /* the end of a range that starts at `number` */
    struct span file;   /* for DESTINATION_FILE; points into the parsed text */
};

struct option_values {
    struct option_value of[OPTION_COUNT];
};

static inline bool option_is_given(const struct option_values *values, enum option_id id)
{
    return values->of[id].origin != FROM_DEFAULT;
}

enum complaint_kind {
    COMPLAINT_TOO_LONG,       /* the whole text is refused */
    COMPLAINT_UNKNOWN_WORD,   /* see `nearest` */
    COMPLAINT_MISPLACED_WORD, /* see `home` */
    COMPLAINT_USER_ALLOCATOR, /* AIX's user:ARCHIVE */
    COMPLAINT_MISSING_WORD,   /* AIX has it and we do not; `nearest` says what to do */
    COMPLAINT_BAD_VALUE,      /* see `option`, and `nearest` if it has choices */
    COMPLAINT_REPLACED_VALUE  /* out of range, so `option` has its bare value */
};

struct complaint {
    enum complaint_kind kind;
    enum origin origin;
    struct span item; /* as it was written */
    const struct option_spec *option;
    enum origin home;
    const char *nearest;
    bool is_typo;  /* `nearest` is near enough to be what was meant */
    bool is_final; /* the caller will not go on without the item */
};

typedef void complaint_handler(const struct complaint *, void *context);

/* Adds what `text` says to `values`, skipping the items it complains of. `complain` may be NULL.
 * Returns the number of complaints. */
int settings_parse(struct option_values *values, enum origin, const char *text,
                   complaint_handler *complain, void *context);

#endif
