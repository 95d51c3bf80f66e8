/* The default policy: slabs up to 34 KiB, page runs above, and a cache of both in each thread. */
#ifndef HEAPS_POLICIES_DEFAULT_DEFAULT_H
#define HEAPS_POLICIES_DEFAULT_DEFAULT_H

#include "heaps/policies/policy.h"

extern INTERNAL const struct policy default_policy;

#endif
