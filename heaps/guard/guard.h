/* The debug policy: each block ends at a guard page, and freed blocks wait in a quarantine. */
#ifndef HEAPS_GUARD_GUARD_H
#define HEAPS_GUARD_GUARD_H

#include "heaps/policy.h"

extern INTERNAL const struct policy guard_policy;

#endif
