/* report_allocations: the program's live blocks, grouped by stack. */
#ifndef SRC_TRACE_LEAKS_LEAKS_H
#define SRC_TRACE_LEAKS_LEAKS_H

void leaks_report(unsigned stack_depth);

#endif
