/* leaks: the blocks that nothing points to, grouped by stack. */
#ifndef SRC_TRACE_LEAKS_LOST_REPORT_H
#define SRC_TRACE_LEAKS_LOST_REPORT_H

#include <stdbool.h>

#include "src/trace/unwind/exit_frames.h"

/* Returns whether it lists any block, or could not search. */
bool lost_report(unsigned stack_depth, const struct exit_frames *frames);

#endif
