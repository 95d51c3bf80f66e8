/* AIX's get_malloc_log and its kin are declared in <multiheap/aix.h>. */
#ifndef SRC_TRACE_MALLOC_LOG_H
#define SRC_TRACE_MALLOC_LOG_H

#include <stdbool.h>

/* For fork. */
void malloc_log_set_frozen(bool frozen);

#endif
