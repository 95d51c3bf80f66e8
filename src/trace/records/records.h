/* The size and stack of every live block, for AIX's log and the report at exit. */
#ifndef SRC_TRACE_RECORDS_RECORDS_H
#define SRC_TRACE_RECORDS_RECORDS_H

#include "src/trace/records/block_table.h"

extern INTERNAL struct block_table records;
extern INTERNAL bool records_have_started;

/* With `extended`, a record also has its thread and its place in the order of requests. */
void records_start(unsigned depth, bool extended);

static inline bool records_are_kept(void)
{
    return LOAD_ACQUIRE(records_have_started);
}

/* Later stacks have at least so many frames, as far as they go. */
void records_deepen(unsigned depth);

void records_add(const void *block, size_t size);

#endif
