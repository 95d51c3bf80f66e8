/* The records in AIX's form, for get_malloc_log and its kin in <multiheap/aix.h>. */
#ifndef SRC_TRACE_RECORDS_MALLOC_LOG_H
#define SRC_TRACE_RECORDS_MALLOC_LOG_H

#include <stdbool.h>
#include <stddef.h>

struct malloc_log;

size_t malloc_log_copy(void *address, void *buffer, size_t size);
struct malloc_log *malloc_log_show(void *address);
void malloc_log_reset(void *address);

/* For fork. */
void malloc_log_set_frozen(bool frozen);

#endif
