/* Pairs of threads: one only allocates, the other only frees. Blocks travel in parcels through a
 * bounded ring, so that the queue costs little beside the allocator. */
#include "workloads.h"

#include <sched.h>
#include <stdatomic.h>

enum {
    PARCELS = 14000,
    PARCEL_BLOCKS = 256,
    RING_PARCELS = 64
};

typedef struct {
    _Alignas(CACHE_LINE) atomic_uint produced;
    _Alignas(CACHE_LINE) atomic_uint consumed;
    _Alignas(CACHE_LINE) void *parcels[RING_PARCELS][PARCEL_BLOCKS];
} Ring;

static Sizes sizes;
static Ring *rings;

static void produce(Ring *ring, Random random)
{
    for (unsigned parcel = 0; parcel < PARCELS; parcel++) {
        while (parcel - atomic_load_explicit(&ring->consumed, memory_order_acquire) == RING_PARCELS)
            sched_yield();
        blocks_fill(ring->parcels[parcel % RING_PARCELS], PARCEL_BLOCKS, &sizes, &random);
        atomic_store_explicit(&ring->produced, parcel + 1, memory_order_release);
    }
}

static uint64_t consume(Ring *ring)
{
    uint64_t checksum = 0;
    for (unsigned parcel = 0; parcel < PARCELS; parcel++) {
        while (atomic_load_explicit(&ring->produced, memory_order_acquire) == parcel)
            sched_yield();
        checksum += blocks_drop(ring->parcels[parcel % RING_PARCELS], PARCEL_BLOCKS);
        atomic_store_explicit(&ring->consumed, parcel + 1, memory_order_release);
    }
    return checksum;
}

static uint64_t pair_member(unsigned index)
{
    Ring *ring = &rings[index / 2];
    if (index % 2)
        return consume(ring);
    produce(ring, random_seeded(index));
    return 0;
}

uint64_t pattern_producer_consumer(void)
{
    unsigned pairs = thread_count(parallel_thread_count()) / 2;
    sizes_init(&sizes, 16, 512);
    rings = table_map(pairs, sizeof *rings);
    return threads_run(2 * pairs, pair_member);
}
