/* The default policy: slabs up to 32 KiB, page runs above. */
#ifndef HEAPS_DEFAULT_DEFAULT_H
#define HEAPS_DEFAULT_DEFAULT_H

#include "heaps/policy.h"

extern INTERNAL const struct policy default_policy;

#endif
