/* The records in AIX's form, for get_malloc_log and its kin in <multiheap/aix.h>. */
#ifndef SRC_TRACE_RECORDS_MALLOC_LOG_H
#define SRC_TRACE_RECORDS_MALLOC_LOG_H

#include <stdbool.h>
#include <stddef.h>

/* `depth` is the number of callers in each record. */
size_t malloc_log_copy(void *address, void *buffer, size_t size, unsigned depth);
void *malloc_log_show(void *address, unsigned depth);
void malloc_log_reset(void *address);

/* For fork. */
void malloc_log_set_frozen(bool frozen);

#endif
