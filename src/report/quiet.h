/* Writing that cannot kill the program, as SIGPIPE from a reader that has gone away would, or
 * SIGXFSZ from a file at its limit. No call changes errno. */
#ifndef SRC_REPORT_QUIET_H
#define SRC_REPORT_QUIET_H

#include <signal.h>

#include "src/report/writer.h"

/* Put around writes. */
sigset_t quiet_begin(void);
void quiet_end(const sigset_t *previous);

/* For a warning, which is short enough not to have been written yet. */
void quiet_flush(struct writer *);

/* One whole line on stderr. */
void quiet_warn(const char *line);

#endif
