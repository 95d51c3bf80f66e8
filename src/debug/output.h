/* Where reports of errors go: MALLOCDEBUG's `output`, or else stderr. */
#ifndef SRC_DEBUG_OUTPUT_H
#define SRC_DEBUG_OUTPUT_H

#include "src/report/writer.h"

void debug_output_follow_settings(void);

/* Takes no lock of ours, so a signal handler may call it. It is no cancellation point. */
void debug_output_write(void (*render)(struct writer *, const void *subject), const void *subject);

#endif
