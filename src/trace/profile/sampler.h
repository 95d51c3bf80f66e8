/* Picks blocks for the heap profile. Each byte requested has the same chance, so the gaps between
 * picked bytes are exponential, as viewers assume when they scale the samples up. */
#ifndef SRC_TRACE_PROFILE_SAMPLER_H
#define SRC_TRACE_PROFILE_SAMPLER_H

#include "src/trace/records/tally.h"

/* The live ones. */
extern INTERNAL struct block_table samples;
extern INTERNAL bool sampler_has_started;

void sampler_start(unsigned depth);

static inline bool sampler_is_on(void)
{
    return LOAD_ACQUIRE(sampler_has_started);
}

/* The mean gap, in bytes. */
size_t sampler_interval(void);

/* For each new block that the fast path did not serve. Returns it, or the block that replaces it.
 */
void *sampler_consider(void *block, size_t size);

/* As block_table_take, and the reverse. */
void sampler_take(const void *block, struct record *taken);
void sampler_put_back(const struct record *);
void sampler_forget_heap(const struct heap *);

/* Viewers scale by a line's mean size, so very different sizes get different keys. */
static inline size_t sample_key(size_t size)
{
    return ceil_log2(size);
}

/* Adds every sample ever taken. */
void sampler_copy_history(struct tally *);

#endif
