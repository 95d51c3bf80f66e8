/* Reading the heaps' statistics one at a time, which needs no memory, and reporting them. */
#ifndef SRC_REPORT_REPORT_H
#define SRC_REPORT_REPORT_H

#include "heaps/face/engine.h"
#include "src/report/writer.h"

/* Adds every count of `heap` to `total`; largest_free_run becomes the larger of the two. */
void report_add(struct heap_stats *total, const struct heap_stats *heap);

enum report_format {
    REPORT_TEXT,
    REPORT_JSON,
    REPORT_OPENMETRICS,
    REPORT_FORMAT_COUNT
};

/* A snapshot of this process. Without memory for one, the writer's error is ENOMEM. */
void report_write_heaps(struct writer *, enum report_format);

#endif
