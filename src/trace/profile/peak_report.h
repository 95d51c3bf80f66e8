/* profile_peak: what was live when the sampled bytes were at their most. */
#ifndef SRC_TRACE_PROFILE_PEAK_REPORT_H
#define SRC_TRACE_PROFILE_PEAK_REPORT_H

#include "src/report/writer.h"

/* As `multiheap profile` prints it. After demangle_allow it allocates. */
void peak_write_text(struct writer *);
/* As a heap profile. */
void peak_write_profile(struct writer *);

#endif
