/* Threads put new blocks into shared slots at random, and free whatever they find there. */
#include "workloads.h"

enum {
    THREADS = 16,
    SLOTS = 16384,
    STEPS = 400000
};

static Sizes sizes;
static void *slots[SLOTS];

static uint64_t swapper(unsigned index)
{
    Random random = random_seeded(index);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++) {
        void *block = block_new(sizes_pick(&sizes, &random));
        void **slot = &slots[random_below(&random, SLOTS)];
        checksum += block_drop(__atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL));
    }
    return checksum;
}

uint64_t pattern_shared_slots(void)
{
    sizes_init(&sizes, 8, 2 * KIB);
    Random random = random_seeded(THREADS);
    blocks_fill(slots, SLOTS, &sizes, &random);
    uint64_t checksum = threads_run(thread_count(THREADS), swapper);
    return checksum + blocks_drop(slots, SLOTS);
}
