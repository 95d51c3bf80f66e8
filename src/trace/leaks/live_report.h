/* report_allocations: the program's live blocks, grouped by stack. */
#ifndef SRC_TRACE_LEAKS_LIVE_REPORT_H
#define SRC_TRACE_LEAKS_LIVE_REPORT_H

#include <stdbool.h>

/* Unless multiheap `was_in_use`, an empty list is not written, since it would look clean. */
void live_report(unsigned stack_depth, bool was_in_use);

#endif
