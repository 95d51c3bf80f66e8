/* Reports as metrics, in what OpenMetrics has in common with Prometheus' older text format, which
 * is the one that node_exporter's textfile collector reads. */
#ifndef SRC_REPORT_OPENMETRICS_H
#define SRC_REPORT_OPENMETRICS_H

#include "src/report/snapshot.h"

#define OPENMETRICS_END "# EOF\n"

void openmetrics_write_snapshot(struct writer *, const struct snapshot *);

/* For a report on several processes, or with more families. The caller ends it. */
void openmetrics_write_families(struct writer *, const struct snapshot *const *, size_t count);
void openmetrics_start_family(struct writer *, const char *name, const char *help, bool is_counter);
/* A sample starts with the labels of its process. The `lead` of any more is ",name". */
void openmetrics_start_sample(struct writer *, const char *name, const struct snapshot *);
void openmetrics_write_label(struct writer *, const char *lead, const char *text);
void openmetrics_end_sample(struct writer *, uint64_t value);

#endif
