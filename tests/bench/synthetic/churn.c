/* Each thread replaces its own blocks at random. */
#include "workloads.h"

#include <pthread.h>

static Sizes sizes;

/* Most replacements fall on a few of the blocks, so short lives mix with long ones. */
static uint64_t churn(unsigned seed, uint32_t live, size_t steps)
{
    enum {
        YOUNG_FRACTION = 16,
        YOUNG_STEPS = 96,
        ANY_AGE_STEPS = 32
    };
    Random random = random_seeded(seed);
    void **blocks = table_map(live, sizeof *blocks);
    blocks_fill(blocks, live, &sizes, &random);
    uint64_t checksum = 0;
    for (size_t done = 0; done < steps; done += YOUNG_STEPS + ANY_AGE_STEPS) {
        checksum += blocks_replace(blocks, live / YOUNG_FRACTION, YOUNG_STEPS, &sizes, &random);
        checksum += blocks_replace(blocks, live, ANY_AGE_STEPS, &sizes, &random);
    }
    return checksum + blocks_drop(blocks, live);
}

static uint64_t busy_thread(unsigned index)
{
    enum {
        LIVE = 16384,
        STEPS = 7000000
    };
    return churn(index, LIVE, STEPS);
}

uint64_t workload_churn(void)
{
    sizes_init(&sizes, 8, KIB);
    return busy_thread(0);
}

uint64_t workload_churn_parallel(void)
{
    sizes_init(&sizes, 8, KIB);
    return threads_run(thread_count(parallel_thread_count()), busy_thread);
}

static pthread_barrier_t crowd_gathered;

/* The barriers keep the whole crowd alive at once, whatever the scheduler does. */
static uint64_t crowded_thread(unsigned index)
{
    enum {
        LIVE = 2048,
        ROUNDS = 8,
        STEPS = 28000
    };
    Random random = random_seeded(index);
    void *blocks[LIVE];
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = 0;
    for (int round = 0; round < ROUNDS; round++) {
        checksum += blocks_replace(blocks, LIVE, STEPS, &sizes, &random);
        pthread_barrier_wait(&crowd_gathered);
    }
    return checksum + blocks_drop(blocks, LIVE);
}

uint64_t workload_many_threads(void)
{
    enum {
        THREADS_PER_CORE = 32
    };
    unsigned threads = thread_count(THREADS_PER_CORE * parallel_thread_count());
    sizes_init(&sizes, 8, KIB);
    pthread_barrier_init(&crowd_gathered, NULL, threads);
    return threads_run(threads, crowded_thread);
}

uint64_t workload_medium(void)
{
    enum {
        LIVE = 4096,
        STEPS = 1200000
    };
    sizes_init(&sizes, KIB, 32 * KIB);
    return churn(0, LIVE, STEPS);
}

uint64_t workload_cache(void)
{
    enum {
        LIVE = 1000000,
        STEPS = 500000
    };
    sizes_init(&sizes, 16, 512);
    Random random = random_seeded(0);
    void **blocks = table_map(LIVE, sizeof *blocks);
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = blocks_replace(blocks, LIVE, STEPS, &sizes, &random);
    return checksum + blocks_drop(blocks, LIVE);
}
