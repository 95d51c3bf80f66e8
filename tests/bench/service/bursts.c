/* Big requests of 300 MiB each free all that they took, and then the service falls quiet. */
#include "workloads.h"

#include <unistd.h>

enum {
    BLOCKS = 1 << 20,
    SMALLEST = 100,
    SIZE_RANGE = 400
};

static void **blocks;

static void serve_bursts(int count)
{
    Random random = random_seeded(0);
    while (count--) {
        for (int i = 0; i < BLOCKS; i++)
            blocks[i] = block_filled(SMALLEST + random_below(&random, SIZE_RANGE));
        blocks_drop(blocks, BLOCKS);
    }
}

static uint64_t worker(unsigned index)
{
    enum {
        BURSTS = 5
    };
    serve_bursts(BURSTS);
    return index;
}

double service_idle_after_bursts(void)
{
    blocks = table_map(BLOCKS, sizeof *blocks);
    service_begin();
    threads_run(1, worker);
    service_idle();
    return service_checkpoint();
}

/* The small requests need nothing that a thread's cache cannot supply. */
double service_light_traffic(void)
{
    enum {
        BURSTS = 6,
        LIGHT_SECONDS = 5,
        REQUEST_BLOCKS = 16,
        SIZE_STEP = 16,
        PAUSE_MICROSECONDS = 5000
    };
    blocks = table_map(BLOCKS, sizeof *blocks);
    service_begin();
    serve_bursts(BURSTS);
    for (double end = seconds_now() + LIGHT_SECONDS; seconds_now() < end;) {
        for (size_t i = 0; i < REQUEST_BLOCKS; i++)
            blocks[i] = block_filled(SMALLEST + i * SIZE_STEP);
        blocks_drop(blocks, REQUEST_BLOCKS);
        usleep(PAUSE_MICROSECONDS);
    }
    return service_checkpoint();
}
