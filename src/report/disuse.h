/* Saying that another allocator served malloc, so that an empty report is not taken for a clean
 * one. */
#ifndef SRC_REPORT_DISUSE_H
#define SRC_REPORT_DISUSE_H

#include <stdbool.h>

#include "src/report/writer.h"

/* As snapshot_shows_no_use, for this process. It needs no memory. */
bool disuse_is_evident(void);

/* Notes that the notice is going to that file. False if it has gone there before. */
bool disuse_claim(int fd);

/* Writes the notice if it is true, and new to that file. */
void disuse_write(struct writer *);

#endif
