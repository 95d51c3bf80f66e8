/* Two million blocks are freed in random order, unread, as when a hash table is dropped.
 * Reports the seconds of the frees alone. */
#include "workloads.h"

enum {
    BLOCKS = 2000000
};

uint64_t pattern_cold_frees(void)
{
    static Sizes sizes;
    sizes_init(&sizes, 16, 128);
    Random random = random_seeded(0);
    void **blocks = table_map(BLOCKS, sizeof *blocks);
    blocks_fill(blocks, BLOCKS, &sizes, &random);
    uint64_t checksum = 0;
    for (size_t i = 0; i < BLOCKS; i++)
        checksum += *(uint32_t *)blocks[i];
    blocks_shuffle(blocks, BLOCKS, &random);
    double start = seconds_now();
    for (size_t i = 0; i < BLOCKS; i++)
        free(blocks[i]);
    figure_report(seconds_now() - start);
    return checksum;
}
