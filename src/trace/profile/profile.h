/* The samples as a gperftools heap profile, which pprof reads. */
#ifndef SRC_TRACE_PROFILE_PROFILE_H
#define SRC_TRACE_PROFILE_PROFILE_H

#include "src/report/destination.h"

void profile_follow_settings(void);
void profile_at_exit(void);

#endif
