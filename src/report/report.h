/* What a report holds, whatever its format. Heaps are read one at a time, so that a report of any
 * number of them needs no memory. */
#ifndef SRC_REPORT_REPORT_H
#define SRC_REPORT_REPORT_H

#include "heaps/engine.h"
#include "src/report/writer.h"

/* One figure of struct heap_stats. */
struct metric {
    const char *name;
    size_t offset;
    bool is_bytes;
    bool has_total; /* its sum over the heaps means something */
};

/* The figures that a report shows, in order; the last has no name. */
extern const struct metric report_metrics[];

size_t metric_value(const struct metric *, const struct heap_stats *);

/* Reads the first heap numbered *cursor or higher and moves the cursor past it. False at the end.
 * `sizes` may be NULL. */
bool report_next_heap(int *cursor, struct heap_stats *, struct size_counts *sizes);

/* Adds every count of `heap` to `total`; largest_free_run becomes the larger of the two. */
void report_add(struct heap_stats *total, const struct heap_stats *heap);

/* The sum over all heaps. */
struct heap_stats report_total(void);

enum report_format {
    REPORT_TEXT,
    REPORT_FORMAT_COUNT
};

/* A row for each heap. */
void report_write_heaps(struct writer *, enum report_format);

#endif
