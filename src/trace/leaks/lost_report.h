/* leaks: the blocks that nothing points to, grouped by stack. */
#ifndef SRC_TRACE_LEAKS_LOST_REPORT_H
#define SRC_TRACE_LEAKS_LOST_REPORT_H

#include <stdbool.h>
#include <stdint.h>

/* Returns whether it lists any block. `stack_pointer` is as for search_for_leaks. */
bool lost_report(unsigned stack_depth, uintptr_t stack_pointer);

#endif
