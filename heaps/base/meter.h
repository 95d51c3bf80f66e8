/* Counting calls that the fast path would serve unseen.
 *
 * The tests that choose a route by size read their bounds from here. While anything needs a count,
 * both are 0, which leads every thread to a pop that counts; otherwise counting costs nothing. */
#ifndef HEAPS_BASE_METER_H
#define HEAPS_BASE_METER_H

#include "heaps/os/compiler.h"

#define SMALL_ROUTE_LIMIT ((size_t)1024)
#define MEDIUM_ROUTE_LIMIT (34 * KIB)

enum meter_reason {
    METER_FOR_CLOCK = 1,
    METER_FOR_SAMPLING = 2,
    METER_FOR_TICKS = 4,
    METER_FOR_GUARDS = 8,
};

struct meter_gate {
    size_t small_end, medium_end; /* sizes below these go uncounted */
    unsigned reasons;
} CACHE_ALIGNED;

struct meter {
    long calls_left;  /* before this thread looks at the clock; negative when that is due */
    size_t allowance; /* bytes that it may take before one is sampled */
    long calls_after; /* those that follow `calls_left` before a block is to be guarded */
};

extern INTERNAL struct meter_gate meter_gate;
extern INTERNAL THREAD_LOCAL struct meter meter;

void meter_set_reason(enum meter_reason, bool applies);

static inline bool meter_guard_is_due(void)
{
    return unlikely(LOAD(meter_gate.reasons) & METER_FOR_GUARDS) &&
           meter.calls_left + meter.calls_after < 0;
}

/* Lets up to that many calls pass before the next look at the clock. The count for guards shares
 * `calls_left`, so that it adds nothing to a call. */
static inline void meter_wind(long calls)
{
    if (unlikely(LOAD(meter_gate.reasons) & METER_FOR_GUARDS)) {
        long before_guard = meter.calls_left + meter.calls_after;
        if (unlikely(before_guard < calls))
            calls = before_guard < 0 ? 0 : before_guard;
        meter.calls_after = before_guard - calls;
    }
    meter.calls_left = calls;
}

#endif
