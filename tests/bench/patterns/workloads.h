/* Each workload does fixed, seeded work and returns a checksum that no allocator may change. */
#ifndef BENCH_PATTERNS_WORKLOADS_H
#define BENCH_PATTERNS_WORKLOADS_H

#include "../harness.h"

/* For a workload that is not judged by the time of its whole process. */
void figure_report(double figure);

uint64_t pattern_churn_parallel(void);
uint64_t pattern_many_threads(void);
uint64_t pattern_trees(void);
uint64_t pattern_realloc(void);
uint64_t pattern_malign(void);
uint64_t pattern_network_buffers(void);
uint64_t pattern_big_buffers(void);
uint64_t pattern_cold_frees(void);
uint64_t pattern_shared_slots(void);
uint64_t pattern_larson(void);
uint64_t pattern_producer_consumer(void);
uint64_t pattern_generations(void);
uint64_t pattern_false_sharing(void);
uint64_t pattern_latency(void);
uint64_t pattern_aliasing(void);

#endif
