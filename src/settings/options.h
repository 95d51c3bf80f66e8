/* Every option and environment variable, as tables. */
#ifndef SRC_SETTINGS_OPTIONS_H
#define SRC_SETTINGS_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>

/* Where a value came from. The variables are read in this order, so a later one wins. */
enum origin {
    FROM_DEFAULT,
    FROM_MALLOC_ARENA_MAX,
    FROM_MALLOC_MMAP_MAX,
    FROM_MALLOC_MMAP_THRESHOLD,
    FROM_MALLOC_PERTURB,
    FROM_MALLOC_TRIM_THRESHOLD,
    FROM_MALLOCBUCKETS,
    FROM_MALLOCDISCLAIM,
    FROM_MALLOCMULTIHEAP,
    FROM_MALLOCALIGN,
    FROM_MALLOCTYPE,
    FROM_MALLOCOPTIONS,
    FROM_MALLOCDEBUG,
    FROM_MALLOPT,
    FROM_MH_CONFIGURE,
    FROM_MONITOR,
    FROM_PROFILE_REQUEST,
    ORIGIN_COUNT,
    FIRST_VARIABLE = FROM_MALLOC_ARENA_MAX,
    LAST_VARIABLE = FROM_MALLOCDEBUG
};

enum option_id {
    OPTION_MULTIHEAP,
    OPTION_ARENA_MAX,
    OPTION_SELECT,
    OPTION_CONSIDERSIZE,
    OPTION_POLICY,
    OPTION_ALIGN,
    OPTION_LIMIT,
    OPTION_THREADCACHE,
    OPTION_DISCLAIM,
    OPTION_TRIM_THRESHOLD,
    OPTION_MMAP_THRESHOLD,
    OPTION_MMAP_MAX,
    OPTION_HUGEPAGES,
    OPTION_BACKGROUND,
    OPTION_MONITOR,
    OPTION_PERTURB,
    OPTION_STATS,
    OPTION_STATS_FORMAT,
    OPTION_BUCKET_STATISTICS,
    OPTION_BUCKETS,
    OPTION_POOL,
    OPTION_POOL_BALANCED,
    OPTION_NO_MALLINFO,
    OPTION_NO_OVERWRITE,
    OPTION_NUMBER_OF_BUCKETS,
    OPTION_BUCKET_SIZING_FACTOR,
    OPTION_BLOCKS_PER_BUCKET,

    OPTION_CATCH_OVERFLOW,
    OPTION_GUARD_ALIGN,
    OPTION_ALLOW_OVERREADING,
    OPTION_DEBUG_RANGE,
    OPTION_POSTFREE_CHECKING,
    OPTION_OVERRIDE_SIGNAL_HANDLING,
    OPTION_MATCH_FREES,
    OPTION_VALIDATE_PTRS,
    OPTION_CHECKARENA,
    OPTION_VERBOSE,
    OPTION_CONTINUE,
    OPTION_OUTPUT,
    OPTION_FAIL_AFTER,
    OPTION_LOG,
    OPTION_RECORD_ALLOCATIONS,
    OPTION_STACK_DEPTH,
    OPTION_REPORT_ALLOCATIONS,
    OPTION_PROFILE,
    OPTION_PROFILE_EVERY,
    OPTION_PROFILE_RATE,
    OPTION_PROFILE_PEAK,
    OPTION_GUARD_SAMPLE,
    OPTION_LEAKS,
    OPTION_SUPPRESS,
    OPTION_ERROR_EXITCODE,
    OPTION_ONLY,
    OPTION_COUNT
};

#define DEFAULT_PROFILE_RATE ((size_t)512 << 10)
#define DEFAULT_GUARD_SAMPLE 50000

/* The values of OPTION_LOG. */
enum log_detail {
    LOG_DETAIL_OFF,
    LOG_DETAIL_PLAIN,
    LOG_DETAIL_EXTENDED
};

enum value_kind {
    VALUE_CHOICE,       /* one of `choices` */
    VALUE_NUMBER,       /* from `min` to `max` */
    VALUE_POWER_OF_TWO, /* the same */
    VALUE_RANGE,        /* two such numbers, the lower first */
    VALUE_THRESHOLD,    /* a size; negative for no limit, kept as SIZE_MAX */
    VALUE_DESTINATION,  /* one of `choices`, or else a file name */
    VALUE_FILE          /* the name of a file to read; kept as a destination is */
};

struct choice {
    const char *word; /* NULL ends a list */
    size_t number;
    bool is_synonym; /* accepted, but not offered in messages */
};

struct option_spec {
    const char *name; /* its word in MALLOCOPTIONS, or in MALLOCDEBUG if it is_for_debugging */
    const char *help;
    enum value_kind kind;
    enum origin older_variable; /* a list variable that takes it too, or FROM_DEFAULT */
    const char *older_name;     /* its other name there, if any */
    const struct choice *choices;
    size_t min, max;
    size_t bare; /* what the word means without a value, if it may_be_bare */
    bool may_be_bare;
    bool is_size;           /* messages show the units */
    bool may_be_percentage; /* of the memory that the process may have */
    bool bare_if_out_of_range;
    bool is_for_debugging;
    bool changes_nothing;
    bool changes_at_run_time; /* a new value acts on a running program, not just on its exit */
};

enum grammar {
    GRAMMAR_OPTIONS,       /* a list of any options but those for debugging */
    GRAMMAR_DEBUG_OPTIONS, /* a list of those */
    GRAMMAR_OLDER_OPTIONS, /* a list of the options that name this as their older_variable */
    GRAMMAR_VALUE          /* values of `option` */
};

struct origin_spec {
    const char *name;
    enum grammar grammar;
    enum option_id option;
    bool any_text_enables; /* any text at all stands for a bare `option` */
};

extern const struct option_spec option_specs[OPTION_COUNT];
extern const struct origin_spec origin_specs[ORIGIN_COUNT];

bool option_allows_number(const struct option_spec *, size_t number);

#endif
