/* Each request makes 200 calls and leaves some of its blocks in a cache. Between requests a full
 * cache loses its oldest entries. Reports the microseconds of the 99th and 99.9th percentiles. */
#include "workloads.h"

enum {
    REQUESTS = 60000,
    SCRATCH_BLOCKS = 90,
    CACHED_BLOCKS = 20,
    CAPACITY = 10000 * CACHED_BLOCKS,
    LEFT_BY_EVICTION = CAPACITY / 4
};

static Sizes sizes;
static void **cache;
static size_t oldest, next;

static uint64_t serve(Random *random)
{
    void *scratch[SCRATCH_BLOCKS];
    blocks_fill(scratch, SCRATCH_BLOCKS, &sizes, random);
    blocks_fill(&cache[next % CAPACITY], CACHED_BLOCKS, &sizes, random);
    next += CACHED_BLOCKS;
    return blocks_drop(scratch, SCRATCH_BLOCKS);
}

static uint64_t evict_down_to(size_t entries)
{
    uint64_t checksum = 0;
    while (next - oldest > entries)
        checksum += block_drop(cache[oldest++ % CAPACITY]);
    return checksum;
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

uint64_t pattern_latency(void)
{
    sizes_init(&sizes, 16, 4 * KIB);
    cache = table_map(CAPACITY, sizeof *cache);
    double *microseconds = table_map(REQUESTS, sizeof *microseconds);
    Random random = random_seeded(0);
    uint64_t checksum = 0;
    for (int request = 0; request < REQUESTS; request++) {
        if (next - oldest == CAPACITY)
            checksum += evict_down_to(LEFT_BY_EVICTION);
        double start = seconds_now();
        checksum += serve(&random);
        microseconds[request] = (seconds_now() - start) * 1e6;
    }
    qsort(microseconds, REQUESTS, sizeof *microseconds, ascending);
    figure_report(microseconds[REQUESTS - REQUESTS / 100]);
    figure_report(microseconds[REQUESTS - REQUESTS / 1000]);
    return checksum + evict_down_to(0);
}
