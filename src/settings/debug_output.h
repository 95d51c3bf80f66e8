/* Where reports of errors go: MALLOCDEBUG's `output`, or else stderr. */
#ifndef SRC_SETTINGS_DEBUG_OUTPUT_H
#define SRC_SETTINGS_DEBUG_OUTPUT_H

#include "src/report/writer.h"

typedef void report_renderer(struct writer *, const void *subject);

void debug_output_follow_settings(void);

/* Takes no lock of ours, so a signal handler may call it. It is no cancellation point. */
void debug_output_write(report_renderer *, const void *subject);

/* The same, but if the stream is gone, as in a daemon, it goes to what is stderr now. That may be
 * a file of the program's, so only an error is worth it. */
void debug_output_write_error(report_renderer *, const void *subject);

#endif
