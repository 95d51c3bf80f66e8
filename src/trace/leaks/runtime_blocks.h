/* Tells the blocks that libc, the loader and libstdc++ keep for themselves from those that they
 * made for the program, as strdup does. */
#ifndef SRC_TRACE_LEAKS_RUNTIME_BLOCKS_H
#define SRC_TRACE_LEAKS_RUNTIME_BLOCKS_H

#include "src/trace/records/block_table.h"

/* The frames that runtime_keeps_blocks_of needs. */
#define RUNTIME_STACK_DEPTH 4

/* Sets `is_runtimes` on each block that one of those libraries both allocated and can still reach
 * from its own variables. An open stream is the program's, but its buffer is not. */
void runtime_mark_blocks(struct block_table *);

/* For what that cannot see: blocks that are held by threads, and a static program's libc. */
bool runtime_keeps_blocks_of(uint32_t stack);

/* Whether the dynamic loader made the call. It takes no lock. */
bool runtime_is_loaders_stack(uint32_t stack);

#endif
