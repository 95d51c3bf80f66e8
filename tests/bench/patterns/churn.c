/* Each thread replaces its own blocks at random. */
#include "workloads.h"

#include <pthread.h>

static Sizes sizes;

/* Most replacements fall on a few of the blocks, so short lives mix with long ones. */
static uint64_t busy_thread(unsigned index)
{
    enum {
        LIVE = 16384,
        STEPS = 4000000,
        YOUNG_FRACTION = 16,
        YOUNG_STEPS = 96,
        ANY_AGE_STEPS = 32
    };
    Random random = random_seeded(index);
    void **blocks = table_map(LIVE, sizeof *blocks);
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = 0;
    for (size_t done = 0; done < STEPS; done += YOUNG_STEPS + ANY_AGE_STEPS) {
        checksum += blocks_replace(blocks, LIVE / YOUNG_FRACTION, YOUNG_STEPS, &sizes, &random);
        checksum += blocks_replace(blocks, LIVE, ANY_AGE_STEPS, &sizes, &random);
    }
    return checksum + blocks_drop(blocks, LIVE);
}

uint64_t pattern_churn_parallel(void)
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
        STEPS = 16000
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

uint64_t pattern_many_threads(void)
{
    enum {
        THREADS_PER_CORE = 32
    };
    unsigned threads = thread_count(THREADS_PER_CORE * parallel_thread_count());
    sizes_init(&sizes, 8, KIB);
    pthread_barrier_init(&crowd_gathered, NULL, threads);
    return threads_run(threads, crowded_thread);
}
