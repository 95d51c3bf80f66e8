/* Picks blocks for the heap profile. Each byte requested has the same chance, so the gaps between
 * picked bytes are exponential, as viewers assume when they scale the samples up. */
#ifndef SRC_TRACE_PROFILE_SAMPLER_H
#define SRC_TRACE_PROFILE_SAMPLER_H

#include "src/trace/records/tally.h"

/* The live ones. Each has its place in the order of samples as its serial. */
extern INTERNAL struct block_table samples;
extern INTERNAL bool sampler_has_started;

/* `rate` is the mean gap in bytes, or 0 for the default. Earlier samples are forgotten. */
void sampler_start(unsigned depth, size_t rate);
void sampler_stop(void);

/* It stays true after a stop, so that each thread can still be told of that. */
static inline bool sampler_is_on(void)
{
    return LOAD_ACQUIRE(sampler_has_started);
}

/* 0 while it is stopped. */
size_t sampler_rate(void);
/* The most frames that a sample's stack has. */
unsigned sampler_depth(void);
/* The serial of the latest sample. */
uint64_t sampler_mark(void);

/* For each new block that the fast path did not serve. Returns it, or the block that replaces it.
 */
void *sampler_consider(void *block, size_t size);

/* As block_table_take, and the reverse. */
void sampler_take(const void *block, struct record *taken);
void sampler_put_back(const struct record *);
void sampler_forget_heap(const struct heap *);

/* Adds the live samples that came after a mark, in one heap or for NULL in all. */
void sampler_copy_live(struct tally *, const struct heap *, uint64_t mark);

#endif
