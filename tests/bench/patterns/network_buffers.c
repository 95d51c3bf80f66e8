/* Threads cycle buffers that have room for a long message, and receive only short ones. */
#include "workloads.h"

#include <string.h>

enum {
    THREADS = 4,
    IN_FLIGHT = 64,
    STEPS = 400000,
    MESSAGE_BYTES = 256
};

static Sizes sizes;

static void *buffer_new(Random *random)
{
    size_t size = sizes_pick(&sizes, random);
    uint32_t *buffer = memset(allocated(malloc(size)), 1, MESSAGE_BYTES);
    *buffer = (uint32_t)size;
    return buffer;
}

static uint64_t receiver(unsigned index)
{
    Random random = random_seeded(index);
    void *buffers[IN_FLIGHT];
    for (int i = 0; i < IN_FLIGHT; i++)
        buffers[i] = buffer_new(&random);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++) {
        checksum += block_drop(buffers[step % IN_FLIGHT]);
        buffers[step % IN_FLIGHT] = buffer_new(&random);
    }
    return checksum + blocks_drop(buffers, IN_FLIGHT);
}

uint64_t pattern_network_buffers(void)
{
    sizes_init(&sizes, 32 * KIB, 512 * KIB);
    return threads_run(thread_count(THREADS), receiver);
}
