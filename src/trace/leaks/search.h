/* Finds the blocks that no chain of pointers leads to. */
#ifndef SRC_TRACE_LEAKS_SEARCH_H
#define SRC_TRACE_LEAKS_SEARCH_H

#include "src/trace/records/tally.h"
#include "src/trace/stacks/exit_frames.h"

enum verdict {
    VERDICT_DIRECT,   /* nothing points to it, or it stands for a cycle */
    VERDICT_INDIRECT, /* only lost blocks do */
    VERDICT_SUPPRESSED,
    VERDICT_REACHABLE
};

struct findings {
    const char *failure;    /* why there are none, or NULL */
    int error;              /* the system's reason for that, or 0 */
    struct tally lost;      /* by stack, with the verdict as the key; no reachable ones */
    size_t running_threads; /* that could not be stopped */
    bool is_at_exit;
};

#define AT_EXIT UINT64_MAX

struct search_terms {
    const struct exit_frames *frames; /* the caller's */
    uint64_t
        deadline; /* when a process that runs on must be let go, in os_milliseconds; or AT_EXIT */
};

/* Lost blocks whose stack is in `suppressed`, with a key of 0, are suppressed, and so is what they
 * lead to. */
struct findings search_for_leaks(const struct search_terms *, const struct tally *suppressed);

#endif
