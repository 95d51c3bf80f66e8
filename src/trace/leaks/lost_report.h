/* leaks: the blocks that nothing points to, grouped by stack. */
#ifndef SRC_TRACE_LEAKS_LOST_REPORT_H
#define SRC_TRACE_LEAKS_LOST_REPORT_H

#include "src/report/writer.h"
#include "src/trace/leaks/outcome.h"
#include "src/trace/leaks/search.h"

/* The report goes to `out`, or for NULL to MALLOCDEBUG's output. */
enum leak_outcome lost_report(unsigned stack_depth, const struct search_terms *,
                              struct writer *out);

#endif
