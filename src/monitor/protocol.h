/* What the command and a monitored process say to each other.
 *
 * The process listens on the abstract Unix socket "multiheap/PID/RANDOM", which vanishes with it.
 * The random part keeps the name from being taken first, by another user or by the same PID in
 * another namespace; clients find it in /proc/net/unix. A connection carries one request, as a
 * string with its closing zero, and one reply. Neither side trusts the other. */
#ifndef SRC_MONITOR_PROTOCOL_H
#define SRC_MONITOR_PROTOCOL_H

#include <stdint.h>

#include "src/settings/parse.h"

#define MONITOR_NAME_PREFIX "multiheap/"
#define MONITOR_PROTOCOL 1

#define REQUEST_STAT "stat"
#define REQUEST_DISCLAIM "disclaim"
#define REQUEST_SET "set " /* then the options */
#define REQUEST_SETTINGS "settings"
#define REQUEST_SIZES "sizes"
#define REQUEST_SURVEY "survey"  /* answered with struct extent */
#define REQUEST_SAMPLE "sample " /* then a rate; 0 keeps the present one, if there is one */
#define REQUEST_STOP_SAMPLING "stop-sampling"
#define REQUEST_PROFILE "profile " /* then a mark: the live samples after it */
#define REQUEST_PEAK "peak"
#define REQUEST_EVER "ever"    /* every sample since sampling began, live or not */
#define REQUEST_LEAKS "leaks " /* then the seconds for which the program may be held */
#define MOST_SEARCH_SECONDS 3600
/* Before REQUEST_SET or REQUEST_PROFILE: this, a heap's number and the monitor_name_hash of its
 * name in a snapshot, each with a blank after it. The hash tells it from a later heap of that
 * number. */
#define REQUEST_HEAP "heap "
/* Before any of those: this, the beacon's key in decimal, and a blank. */
#define REQUEST_KEY "key "
#define MAX_REQUEST_SIZE \
    (sizeof REQUEST_KEY + 21 + sizeof REQUEST_HEAP + 22 + sizeof REQUEST_SET + MAX_SETTING_LENGTH)

enum reply_status {
    REPLY_DONE,
    REPLY_NOT_PERMITTED,
    REPLY_BAD_REQUEST,
    REPLY_NOT_ADOPTED,
    REPLY_NO_MEMORY,
    REPLY_NO_SUCH_HEAP
};

struct reply {
    uint32_t protocol;
    uint32_t status;
    uint64_t bytes; /* that follow; but for disclaim, those given back */
};

/* What follows a reply is a struct snapshot, or is made of these. A text is its bytes and a zero,
 * and nothing is padded. */

/* settings: for each option that was given, this and two texts: its name and its file. */
struct setting_item {
    uint64_t number, upper;
    uint32_t origin, is_for_debugging;
};

/* The number of `profile` while it samples for clients alone. It is no enum destination_kind. */
#define PROFILE_ON_REQUEST 256

/* sizes: one for each size class that has live blocks, summed over the heaps. */
struct size_item {
    uint64_t size, live;
};

/* The requests about samples: this, and then any stacks. */
struct profile_head {
    uint64_t rate; /* 0 if it is not sampling */
    uint64_t mark;
    uint64_t age, peak_age; /* milliseconds since sampling began, and since the peak */
    uint64_t in_use, in_use_at_start;
    uint32_t is_new;        /* this request began it */
    uint32_t is_from_start; /* MALLOCDEBUG began it */
    uint32_t is_incomplete, shows_no_use;
};

/* Then `depth` frames. One stack can come several times, with blocks of different sizes. */
struct profile_stack {
    uint64_t blocks, bytes; /* of samples, not scaled up */
    uint32_t id, depth;
};

/* Then two texts, which may be empty: the function and the module's path. */
struct profile_frame {
    uint64_t address, in_function, in_module;
};

/* leaks: an enum leak_outcome in a uint32_t, and then the report as text, without a zero. */

/* FNV-1a. */
static inline uint32_t monitor_name_hash(const char *name)
{
    uint32_t hash = 2166136261;
    for (; *name; name++)
        hash = (hash ^ (unsigned char)*name) * 16777619;
    return hash;
}

/* A client must not make the process write a file, with rights that the client may lack. */
static inline bool monitor_may_set(const struct option_spec *option)
{
    return option->kind != VALUE_DESTINATION &&
           (option->changes_at_run_time || option->changes_nothing);
}

#endif
