/* Each workload does fixed, seeded work and returns a checksum that no allocator may change. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include "../harness.h"

uint64_t workload_churn(void);
uint64_t workload_churn_parallel(void);
uint64_t workload_many_threads(void);
uint64_t workload_cache(void);
uint64_t workload_medium(void);
uint64_t workload_batches(void);
uint64_t workload_trees(void);
uint64_t workload_producer_consumer(void);
uint64_t workload_generations(void);
uint64_t workload_false_sharing(void);
uint64_t workload_large(void);
uint64_t workload_realloc(void);
uint64_t workload_aligned(void);
uint64_t workload_malign(void);

#endif
