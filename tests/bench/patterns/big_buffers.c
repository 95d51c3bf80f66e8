/* Twenty buffers of 5 to 25 MiB are replaced at random, as frames are in a pipeline. Each is
 * written in full before the one that it replaces is freed, and every size is equally likely. */
#include "workloads.h"

#include <string.h>

enum {
    LIVE = 20,
    STEPS = 200,
    SMALLEST = 5 * MIB,
    LARGEST = 25 * MIB
};

static void *buffer_new(Random *random)
{
    uint32_t size = SMALLEST + random_below(random, LARGEST - SMALLEST);
    uint32_t *buffer = memset(allocated(malloc(size)), 0, size);
    *buffer = size;
    return buffer;
}

uint64_t pattern_big_buffers(void)
{
    Random random = random_seeded(0);
    void *buffers[LIVE];
    for (int i = 0; i < LIVE; i++)
        buffers[i] = buffer_new(&random);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++) {
        void **slot = &buffers[random_below(&random, LIVE)], *old = *slot;
        *slot = buffer_new(&random);
        checksum += block_drop(old);
    }
    return checksum + blocks_drop(buffers, LIVE);
}
