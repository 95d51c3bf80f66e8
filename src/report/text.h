/* Reports as tables for people to read. */
#ifndef SRC_REPORT_TEXT_H
#define SRC_REPORT_TEXT_H

#include "src/report/snapshot.h"

/* A row for each heap, then the total. */
void text_write_snapshot(struct writer *, const struct snapshot *);

/* A row for each size class in use in each heap. */
void text_write_size_classes(struct writer *);

#endif
