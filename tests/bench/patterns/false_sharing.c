/* After Hoard's cache-scratch: threads free neighbouring blocks that the main thread made, then
 * write hard to blocks of their own. It is slow if those come to share a cache line. */
#include "workloads.h"

enum {
    GIFTS = 16,
    ROUNDS = 36000,
    WRITES = 200
};

static void *(*gifts)[GIFTS];

static size_t gift_size(int gift)
{
    return 8 + 8 * (size_t)(gift % 4);
}

static uint64_t scribbler(unsigned index)
{
    void **blocks = gifts[index];
    uint64_t checksum = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < GIFTS; i++) {
            checksum += block_drop(blocks[i]);
            blocks[i] = block_new(gift_size(i));
        }
        for (int write = 0; write < WRITES; write++)
            for (int i = 0; i < GIFTS; i++)
                ++*(volatile uint32_t *)blocks[i];
    }
    return checksum + blocks_drop(blocks, GIFTS);
}

uint64_t pattern_false_sharing(void)
{
    unsigned threads = thread_count(parallel_thread_count());
    gifts = table_map(threads, sizeof *gifts);
    for (int i = 0; i < GIFTS; i++)
        for (unsigned thread = 0; thread < threads; thread++)
            gifts[thread][i] = block_new(gift_size(i));
    return threads_run(threads, scribbler);
}
