/* The cost of some work, as counts that do not depend on the machine's speed or load. */
#ifndef SCENARIOS_STEPS_H
#define SCENARIOS_STEPS_H

#include <stddef.h>

struct cost {
    size_t instructions; /* a repeated string instruction counts once */
    size_t system_calls;
};

/* Runs the work in this thread, one instruction at a time, which is some thousand times slower.
 * So the count stops when it reaches `most_instructions`. Skips the scenario on any processor but
 * x86-64. */
struct cost cost_of(void (*work)(void), size_t most_instructions);

#endif
