/* The whole process asks for blocks that are aligned to a cache line. Allocators without M_MALIGN
 * reach the same alignment through posix_memalign. */
#include "workloads.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdbool.h>

enum {
    LIVE = 8192,
    STEPS = 3000000,
    AIX_M_MALIGN = 6
};

uint64_t pattern_malign(void)
{
    static Sizes sizes;
    static void *blocks[LIVE];
    /* mallopt's answer cannot tell: glibc reports success for commands that it does not know. */
    bool has_malign = dlsym(RTLD_DEFAULT, "mallinfo_heap") != NULL;
    if (has_malign)
        mallopt(AIX_M_MALIGN, CACHE_LINE);
    sizes_init(&sizes, 8, KIB);
    Random random = random_seeded(0);
    blocks_fill(blocks, LIVE, &sizes, &random);
    uint64_t checksum = 0;
    for (int step = 0; step < STEPS; step++) {
        void **slot = &blocks[random_below(&random, LIVE)];
        checksum += block_drop(*slot);
        size_t size = sizes_pick(&sizes, &random);
        if (has_malign)
            *slot = malloc(size);
        else if (posix_memalign(slot, CACHE_LINE, size) != 0)
            fail("posix_memalign failed");
        if ((uintptr_t)*slot % CACHE_LINE)
            fail("a block is misaligned");
        block_touch(*slot, size);
    }
    return checksum + blocks_drop(blocks, LIVE);
}
