/* From the text of a variable to option values. It touches nothing but its arguments, except that
 * a percentage makes it read how much memory there is. */
#ifndef SRC_SETTINGS_PARSE_H
#define SRC_SETTINGS_PARSE_H

#include "src/settings/capacity.h"
#include "src/settings/options.h"
#include "src/settings/words.h"

#define MAX_SETTING_LENGTH 4096

struct option_value {
    enum origin origin; /* FROM_DEFAULT: not given */
    size_t number;      /* for a destination, its kind */
    size_t upper;       /* the end of a range that starts at `number`; or see share_of */
    struct span file;   /* for DESTINATION_FILE; points into the parsed text */
};

struct option_values {
    struct option_value of[OPTION_COUNT];
    int process; /* whose memory a percentage is of; 0 for the caller's */
};

/* How a size was worked out, for an option that may_be_percentage. */
struct share {
    size_t amount; /* as from span_percentage; 0 if the size was given in bytes */
    enum capacity_source source;
};

#define SHARE_SOURCE_SHIFT 16

static inline struct share share_of(const struct option_value *value)
{
    return (struct share){value->upper & ((1 << SHARE_SOURCE_SHIFT) - 1),
                          (enum capacity_source)(value->upper >> SHARE_SOURCE_SHIFT)};
}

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
    COMPLAINT_NO_CAPACITY,    /* a percentage, and the system hides how much memory it has */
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

/* Puts values into effect together. False, with nothing changed, if that cannot be done. */
typedef bool settings_applier(const struct option_values *);

#endif
