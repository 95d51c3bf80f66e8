/* Each workload behaves like a service, and returns the figure that it is judged by. */
#ifndef BENCH_SERVICE_WORKLOADS_H
#define BENCH_SERVICE_WORKLOADS_H

#include "../harness.h"

#include <string.h>

/* A workload calls this once its own tables are resident; memory is counted from here. */
void service_begin(void);

/* Returns the MiB held. The chart's line ends at the last checkpoint. */
double service_checkpoint(void);

/* Long enough for a helper thread that keeps free memory for a second. */
void service_idle(void);

/* Four seconds of ten small requests a second, which a thread's cache can supply. */
void service_trickle(void);

static inline void *block_filled(size_t size)
{
    return memset(allocated(malloc(size)), 1, size);
}

double service_trimmed(void);
double service_trim_wait(void);
double service_idle_after_bursts(void);
double service_spaced_bursts(void);
double service_light_traffic(void);
double service_survivors(void);
double service_sleeping_pool(void);
double service_stacks(void);
double service_shifting_cache(void);
double service_headers(void);

#endif
