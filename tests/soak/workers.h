/* Threads that replace each other's blocks at random, steering the live bytes to a target. */
#ifndef SOAK_WORKERS_H
#define SOAK_WORKERS_H

#include <stddef.h>
#include <stdint.h>

#define MOST_WORKERS 12

struct phase {
    size_t live_target;
    size_t smallest, largest; /* of most new blocks */
    unsigned workers;
    unsigned lasting_percent; /* of new blocks: these go among the long-lived */
};

/* Makes the tables resident, so that they count in the baseline. */
void workers_prepare(void);

/* Starts new threads, and returns when they have ended: after `seconds`, or later if the live
 * bytes have yet to reach the target. */
void workers_run(const struct phase *, double seconds, uint64_t seed);

void workers_free_everything(void);
size_t workers_live_bytes(void);
size_t workers_steps(void);
double seconds_now(void);

#endif
