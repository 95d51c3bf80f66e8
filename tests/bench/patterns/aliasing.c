/* The first words of equal large blocks are read in turn. Blocks that all start at one offset in a
 * page compete for one set of the processor's cache. Reports the time as a ratio to the same walk
 * over words that are a cache line further into each block than into the one before. */
#include "workloads.h"

#include <math.h>

enum {
    BLOCKS = 256,
    BLOCK_BYTES = 64 * KIB,
    /* Coprime to BLOCKS, so that the walk visits all, and too far for a prefetcher. */
    HOP = 97,
    STEPS = 2000000,
    TRIES = 5
};

static double walk_seconds(size_t stagger)
{
    void **words[BLOCKS];
    for (size_t i = 0; i < BLOCKS; i++)
        words[i] = (void **)((char *)block_new(BLOCK_BYTES) + i * stagger % TOUCH_STRIDE);
    for (size_t i = 0; i < BLOCKS; i++)
        *words[i] = words[(i + HOP) % BLOCKS];
    double best = INFINITY;
    for (int attempt = 0; attempt < TRIES; attempt++) {
        void *volatile *word = words[0];
        double start = seconds_now();
        for (int step = 0; step < STEPS; step++)
            word = *word;
        best = fmin(best, seconds_now() - start);
    }
    return best;
}

uint64_t pattern_aliasing(void)
{
    double plain = walk_seconds(0);
    figure_report(plain / walk_seconds(CACHE_LINE));
    return 0;
}
