/* The samples as a gperftools heap profile, which pprof reads. */
#ifndef SRC_TRACE_PROFILE_H
#define SRC_TRACE_PROFILE_H

#include "src/report/destination.h"

void profile_write(const struct destination *);

#endif
