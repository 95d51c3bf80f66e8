/* Each thread of a pool does one job with blocks of many sizes, and then sleeps holding nothing. */
#include "workloads.h"

#include <pthread.h>
#include <stdbool.h>

enum {
    THREADS = 200,
    ROUNDS = 10,
    BLOCKS = 300,
    SMALLEST = 16,
    NARROWEST_RANGE = 32,
    DOUBLINGS = 11
};

static pthread_barrier_t barrier;
static double held_mib;

static void do_job(Random random)
{
    void *blocks[BLOCKS];
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < BLOCKS; i++)
            blocks[i] =
                block_filled(SMALLEST + random_below(&random, NARROWEST_RANGE << i % DOUBLINGS));
        blocks_drop(blocks, BLOCKS);
    }
}

static uint64_t member(unsigned index)
{
    bool is_observer = index == THREADS;
    if (!is_observer)
        do_job(random_seeded(index));
    pthread_barrier_wait(&barrier);
    if (is_observer) {
        service_idle();
        held_mib = service_checkpoint();
    }
    pthread_barrier_wait(&barrier);
    return 0;
}

double service_sleeping_pool(void)
{
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    service_begin();
    threads_run(THREADS + 1, member);
    return held_mib;
}
