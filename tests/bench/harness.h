/* What the C workloads and probes share. The inline parts run once for each block, so they are
 * kept to a few instructions: their cost would pull every ratio towards 1. */
#ifndef BENCH_HARNESS_H
#define BENCH_HARNESS_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

enum {
    KIB = 1024,
    MIB = 1024 * KIB,
    CACHE_LINE = 64,
    TOUCH_STRIDE = 4 * KIB,
    SIZE_CHOICES = 4096
};

_Noreturn void fail(const char *reason);
size_t positive_argument(const char *text);

/* Of the monotonic clock, which all processes share. */
double seconds_now(void);

/* What all the threads of this process have used. */
double cpu_seconds_now(void);

/* Zeroed memory for the harness's own tables, which the allocator under test never sees. */
void *table_map(size_t count, size_t item_size);

/* At least two, so that parallel workloads still share blocks on one core. */
unsigned parallel_thread_count(void);

/* The workload's usual number, unless BENCH_THREADS gives another. */
unsigned thread_count(unsigned usual);

/* Runs body(0) to body(count - 1) at once and sums their checksums. */
uint64_t threads_run(unsigned count, uint64_t (*body)(unsigned index));

typedef struct {
    uint64_t state;
} Random;

static inline Random random_seeded(uint64_t seed)
{
    return (Random){(seed + 1) * 0x9e3779b97f4a7c15u};
}

/* Knuth's linear congruential generator; only its high bits are good. */
static inline uint32_t random_below(Random *random, uint32_t limit)
{
    random->state = random->state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(((random->state >> 32) * limit) >> 32);
}

typedef struct {
    uint32_t choices[SIZE_CHOICES];
} Sizes;

/* Every doubling of size is equally likely: as in real programs, small blocks are the most. */
void sizes_init(Sizes *sizes, size_t smallest, size_t largest);

static inline size_t sizes_pick(const Sizes *sizes, Random *random)
{
    return sizes->choices[random_below(random, SIZE_CHOICES)];
}

static inline void *allocated(void *block)
{
    if (__builtin_expect(!block, 0))
        fail("out of memory");
    return block;
}

/* Writes to every page, and leaves the size (at least 4) in front for block_drop. */
static inline void *block_touch(void *block, size_t size)
{
    char *bytes = allocated(block);
    for (size_t offset = TOUCH_STRIDE; offset < size; offset += TOUCH_STRIDE)
        bytes[offset] = 1;
    bytes[size - 1] = 1;
    *(uint32_t *)block = (uint32_t)size;
    return block;
}

static inline void *block_new(size_t size)
{
    return block_touch(malloc(size), size);
}

/* Returns the size read from the block. The sum of these is a workload's checksum, which differs
 * if an allocator lets blocks overlap. */
static inline uint64_t block_drop(void *block)
{
    uint32_t size = *(uint32_t *)block;
    free(block);
    return size;
}

static inline void blocks_fill(void **blocks, size_t count, const Sizes *sizes, Random *random)
{
    for (size_t i = 0; i < count; i++)
        blocks[i] = block_new(sizes_pick(sizes, random));
}

static inline uint64_t blocks_drop(void **blocks, size_t count)
{
    uint64_t checksum = 0;
    for (size_t i = 0; i < count; i++)
        checksum += block_drop(blocks[i]);
    return checksum;
}

void blocks_shuffle(void **blocks, uint32_t count, Random *random);

/* Replaces blocks chosen at random, which gives them exponentially distributed lifetimes. */
uint64_t blocks_replace(void **blocks, uint32_t count, size_t steps, const Sizes *sizes,
                        Random *random);

#endif
