/* Aligned blocks, asked for one by one or for the whole process. */
#include "workloads.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdbool.h>

enum {
    LIVE = 8192,
    AIX_M_MALIGN = 6
};

static Sizes sizes;
static void *blocks[LIVE];

/* An alignment that malloc gives anyway is left to malloc. */
static inline uint64_t replace_one(Random *random, size_t alignment, size_t malloc_alignment)
{
    void **slot = &blocks[random_below(random, LIVE)];
    uint64_t checksum = block_drop(*slot);
    size_t size = sizes_pick(&sizes, random);
    if (alignment <= malloc_alignment)
        *slot = malloc(size);
    else if (posix_memalign(slot, alignment, size) != 0)
        fail("posix_memalign failed");
    if ((uintptr_t)*slot & (alignment - 1))
        fail("a block is misaligned");
    block_touch(*slot, size);
    return checksum;
}

uint64_t workload_aligned(void)
{
    enum {
        STEPS = 1500000,
        ORDINARY = 8,
        CHOICES = 16
    };
    /* Ordinary blocks, vector registers and cache lines are common; pages are rare. 256 to 1024
     * are left out because mimalloc 2.0.9 returns misaligned blocks for them. */
    static const uint16_t alignments[CHOICES] = {ORDINARY, ORDINARY, ORDINARY, ORDINARY, 32, 32,
                                                 32,       64,       64,       64,       64, 128,
                                                 128,      128,      2048,     4096};
    sizes_init(&sizes, 16, 4 * KIB);
    Random random = random_seeded(0);
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++)
        checksum += replace_one(&random, alignments[random_below(&random, CHOICES)], ORDINARY);
    return checksum + blocks_drop(blocks, LIVE);
}

/* Allocators without M_MALIGN reach the same alignment through posix_memalign. */
uint64_t workload_malign(void)
{
    enum {
        STEPS = 1500000
    };
    /* mallopt's answer cannot tell: glibc reports success for commands that it does not know. */
    bool has_malign = dlsym(RTLD_DEFAULT, "mallinfo_heap") != NULL;
    if (has_malign)
        mallopt(AIX_M_MALIGN, CACHE_LINE);
    sizes_init(&sizes, 8, KIB);
    Random random = random_seeded(0);
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++)
        checksum += replace_one(&random, CACHE_LINE, has_malign ? CACHE_LINE : 0);
    return checksum + blocks_drop(blocks, LIVE);
}
