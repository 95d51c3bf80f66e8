/* Blocks of 32 KiB to 32 MiB, some zeroed, replaced at random. */
#include "workloads.h"

enum {
    LIVE = 24,
    STEPS = 200,
    ONE_ZEROED_IN = 4
};

static void *zeroed_block_new(size_t size)
{
    char *block = allocated(calloc(1, size));
    if (block[size - 1] != 0)
        fail("calloc returned a dirty block");
    return block_touch(block, size);
}

uint64_t workload_large(void)
{
    static Sizes sizes;
    sizes_init(&sizes, 32 * KIB, 32 * MIB);
    Random random = random_seeded(0);
    void *blocks[LIVE];
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++) {
        void **slot = &blocks[random_below(&random, LIVE)];
        size_t size = sizes_pick(&sizes, &random);
        checksum += block_drop(*slot);
        *slot = step % ONE_ZEROED_IN ? block_new(size) : zeroed_block_new(size);
    }
    return checksum + blocks_drop(blocks, LIVE);
}
