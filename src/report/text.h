/* Reports as tables for people to read. */
#ifndef SRC_REPORT_TEXT_H
#define SRC_REPORT_TEXT_H

#include "src/report/writer.h"

/* A row for each heap, then the total. */
void text_write_heaps(struct writer *);

/* A row for each size class in use in each heap. */
void text_write_size_classes(struct writer *);

#endif
