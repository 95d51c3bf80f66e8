/* patterns NAME runs one workload, and prints its figures, if it has any, and then its checksum. */
#include "workloads.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *name;
    uint64_t (*run)(void);
} workloads[] = {
    {"churn-parallel", pattern_churn_parallel},
    {"many-threads", pattern_many_threads},
    {"trees", pattern_trees},
    {"realloc", pattern_realloc},
    {"malign", pattern_malign},
    {"network-buffers", pattern_network_buffers},
    {"big-buffers", pattern_big_buffers},
    {"cold-frees", pattern_cold_frees},
    {"shared-slots", pattern_shared_slots},
    {"larson", pattern_larson},
    {"producer-consumer", pattern_producer_consumer},
    {"generations", pattern_generations},
    {"false-sharing", pattern_false_sharing},
    {"latency", pattern_latency},
    {"aliasing", pattern_aliasing},
};

void figure_report(double figure)
{
    printf("%f\n", figure);
}

int main(int argc, char **argv)
{
    for (size_t i = 0; argc == 2 && i < sizeof workloads / sizeof *workloads; i++) {
        if (strcmp(argv[1], workloads[i].name) == 0) {
            printf("%" PRIu64 "\n", workloads[i].run());
            return EXIT_SUCCESS;
        }
    }
    fail("usage: patterns WORKLOAD");
}
