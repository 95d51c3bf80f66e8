/* Blocks of 32 KiB to 4 MiB are replaced at random. */
#include "workloads.h"

enum {
    LIVE = 100,
    STEPS = 20000
};

uint64_t pattern_big_blocks(void)
{
    static Sizes sizes;
    sizes_init(&sizes, 32 * KIB, 4 * MIB);
    Random random = random_seeded(0);
    void *blocks[LIVE];
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = blocks_replace(blocks, LIVE, STEPS, &sizes, &random);
    return checksum + blocks_drop(blocks, LIVE);
}
