/* After Larson and Krishnan's server test: each thread inherits live blocks from one that has
 * exited, replaces most of them and leaves them to the next. */
#include "workloads.h"

enum {
    GENERATIONS = 45,
    LINEAGES_PER_CORE = 2,
    LIVE = 5000,
    STEPS = 20000
};

static Sizes sizes;
static void *(*estates)[LIVE];
static unsigned lineages, generation;

static uint64_t heir(unsigned index)
{
    Random random = random_seeded(generation * lineages + index);
    /* Rotated, or an allocator that reuses thread state in order would get its own blocks back. */
    void **estate = estates[(index + generation) % lineages];
    if (generation == 0)
        blocks_fill(estate, LIVE, &sizes, &random);
    return blocks_replace(estate, LIVE, STEPS, &sizes, &random);
}

uint64_t pattern_generations(void)
{
    sizes_init(&sizes, 8, KIB);
    lineages = thread_count(LINEAGES_PER_CORE * parallel_thread_count());
    estates = table_map(lineages, sizeof *estates);
    uint64_t checksum = 0;
    for (generation = 0; generation < GENERATIONS; generation++)
        checksum += threads_run(lineages, heir);
    for (unsigned i = 0; i < lineages; i++)
        checksum += blocks_drop(estates[i], LIVE);
    return checksum;
}
