/* Counting the calls that a thread's cache serves, for the clock and for samplers.
 *
 * Small sizes go uncounted while nothing needs the count: malloc compares the size with a bound
 * that it reads from here, and that bound is 0 while anything does. */
#ifndef HEAPS_BASE_COUNTDOWN_H
#define HEAPS_BASE_COUNTDOWN_H

#include "heaps/os/compiler.h"

#define LARGEST_UNCOUNTED ((size_t)1024)
/* Few enough that ten calls a second let aged memory go within three seconds. */
#define CALLS_PER_TICK 16

enum counting_reason {
    COUNT_FOR_CLOCK = 1,
    COUNT_FOR_SAMPLING = 2,
    COUNT_FOR_TICKS = 4,
    COUNT_FOR_GUARDS = 8,
};

struct counting {
    size_t uncounted_end; /* sizes below this are not counted */
    unsigned reasons;
} CACHE_ALIGNED;

struct countdown {
    long calls_left;   /* before this thread looks at the clock; negative when that is due */
    size_t bytes_left; /* that it may take before one is sampled */
    long calls_after;  /* those that follow `calls_left` before a block is to be guarded */
};

extern INTERNAL struct counting counting;
extern INTERNAL THREAD_LOCAL struct countdown countdown;

void counting_set_reason(enum counting_reason, bool applies);

static inline bool counting_is_for(enum counting_reason reason)
{
    return LOAD(counting.reasons) & reason;
}

static inline bool countdown_guard_is_due(void)
{
    return unlikely(counting_is_for(COUNT_FOR_GUARDS)) &&
           countdown.calls_left + countdown.calls_after < 0;
}

/* Lets up to that many calls pass before the next look at the clock. The count for guards shares
 * `calls_left`, so that it adds nothing to a call. */
static inline void countdown_restart(long calls)
{
    if (unlikely(counting_is_for(COUNT_FOR_GUARDS))) {
        long before_guard = countdown.calls_left + countdown.calls_after;
        if (unlikely(before_guard < calls))
            calls = before_guard < 0 ? 0 : before_guard;
        countdown.calls_after = before_guard - calls;
    }
    countdown.calls_left = calls;
}

#endif
