/* synthetic NAME runs one workload and prints its checksum; without a name it lists them. */
#include "workloads.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *name;
    uint64_t (*run)(void);
} workloads[] = {
    {"churn", workload_churn},
    {"churn-parallel", workload_churn_parallel},
    {"many-threads", workload_many_threads},
    {"batches", workload_batches},
    {"trees", workload_trees},
    {"cache", workload_cache},
    {"producer-consumer", workload_producer_consumer},
    {"generations", workload_generations},
    {"false-sharing", workload_false_sharing},
    {"medium", workload_medium},
    {"large", workload_large},
    {"realloc", workload_realloc},
    {"aligned", workload_aligned},
    {"malign", workload_malign},
};

int main(int argc, char **argv)
{
    for (size_t i = 0; i < sizeof workloads / sizeof *workloads; i++) {
        if (argc < 2) {
            puts(workloads[i].name);
        } else if (strcmp(argv[1], workloads[i].name) == 0) {
            printf("%" PRIu64 "\n", workloads[i].run());
            return EXIT_SUCCESS;
        }
    }
    if (argc >= 2)
        fail("no such workload; run without arguments for the list");
    return EXIT_SUCCESS;
}
