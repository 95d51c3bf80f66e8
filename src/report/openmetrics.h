/* Reports as metrics, in what OpenMetrics has in common with Prometheus' older text format, which
 * is the one that node_exporter's textfile collector reads. */
#ifndef SRC_REPORT_OPENMETRICS_H
#define SRC_REPORT_OPENMETRICS_H

#include "src/report/snapshot.h"

void openmetrics_write_snapshot(struct writer *, const struct snapshot *);

#endif
