/* A few thousand blocks are allocated and then all freed, as while serving a request. */
#include "workloads.h"

#include <stdbool.h>

enum {
    BATCHES = 3000,
    FEWEST = 1000,
    MOST = 6000
};

uint64_t workload_batches(void)
{
    static Sizes sizes;
    static void *blocks[MOST];
    sizes_init(&sizes, 8, 512);
    Random random = random_seeded(0);
    uint64_t checksum = 0;
    for (int batch = 0; batch < BATCHES; batch++) {
        size_t count = FEWEST + random_below(&random, MOST - FEWEST);
        blocks_fill(blocks, count, &sizes, &random);
        bool oldest_first = batch % 2;
        if (oldest_first)
            checksum += blocks_drop(blocks, count);
        else
            while (count--)
                checksum += block_drop(blocks[count]);
    }
    return checksum;
}
