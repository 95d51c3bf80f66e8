/* Finds the blocks that no chain of pointers leads to. */
#ifndef SRC_TRACE_LEAKS_SEARCH_H
#define SRC_TRACE_LEAKS_SEARCH_H

#include "src/trace/records/tally.h"

enum verdict {
    VERDICT_DIRECT,   /* nothing points to it, or it stands for a cycle */
    VERDICT_INDIRECT, /* only lost blocks do */
    VERDICT_SUPPRESSED,
    VERDICT_REACHABLE
};

struct findings {
    const char *failure; /* why there are none, or NULL */
    struct tally lost;   /* by stack, with the verdict as the key; no reachable ones */
    size_t running_threads; /* that could not be stopped */
};

/* The caller's stack counts from `stack_pointer` up, and must hold its registers. Lost blocks whose
 * stack is in `suppressed`, with a key of 0, are suppressed, and so is what they lead to. */
struct findings search_for_leaks(uintptr_t stack_pointer, const struct tally *suppressed);

#endif
