/* Each workload does fixed, seeded work and returns a checksum that no allocator may change. */
#ifndef BENCH_PATTERNS_WORKLOADS_H
#define BENCH_PATTERNS_WORKLOADS_H

#include "../harness.h"

/* For a workload that is not judged by the time of its whole process. */
void figure_report(double figure);

uint64_t pattern_shared_slots(void);
uint64_t pattern_larson(void);
uint64_t pattern_network_buffers(void);
uint64_t pattern_big_blocks(void);
uint64_t pattern_cold_frees(void);
uint64_t pattern_latency(void);
uint64_t pattern_aliasing(void);

#endif
