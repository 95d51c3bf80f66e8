/* Where the rest of the library meets log, leaks, report_allocations and profile. Hold no lock. */
#ifndef SRC_TRACE_TRACE_H
#define SRC_TRACE_TRACE_H

#include "src/trace/records/block_table.h"

extern INTERNAL bool trace_has_started;

/* Follows MALLOCDEBUG. Returns whether it has to see every call. */
bool trace_start(void);

/* Before sampling is turned on in a running process. */
void trace_expect_samples(void);

/* Only then are the next five to be called. */
static inline bool trace_is_on(void)
{
    return unlikely(LOAD(trace_has_started));
}

/* Returns the block, or one with the same contents that has replaced it. */
void *trace_new_block(void *block, size_t size);

struct block_trace {
    struct record record, sample;
    size_t usable; /* only under `leaks` */
};

/* These two come before the block is let go, since another thread may get its address at once. */
void trace_free(const void *block);
void trace_begin_resize(const void *block, struct block_trace *old);
/* `resized` is NULL if that has failed. Returns as trace_new_block does, or NULL. */
void *trace_end_resize(struct block_trace *old, void *resized, size_t size);
/* Before a heap is destroyed. */
void trace_forget_heap(const struct heap *);

/* For fork. These locks are taken before the engine's. */
void trace_hold_locks(bool held);

#endif
