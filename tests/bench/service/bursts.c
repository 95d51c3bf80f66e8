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

double service_spaced_bursts(void)
{
    enum {
        /* Longer than the "second or two" within which a repetition counts as a loop. */
        GAP_SECONDS = 3
    };
    blocks = table_map(BLOCKS, sizeof *blocks);
    service_begin();
    serve_bursts(1);
    sleep(GAP_SECONDS);
    serve_bursts(1);
    service_idle();
    return service_checkpoint();
}

double service_light_traffic(void)
{
    enum {
        BURSTS = 6
    };
    blocks = table_map(BLOCKS, sizeof *blocks);
    service_begin();
    serve_bursts(BURSTS);
    service_trickle();
    return service_checkpoint();
}
