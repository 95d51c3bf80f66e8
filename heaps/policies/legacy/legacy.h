/* The 3.1 policy: power-of-two buckets, last in first out, no splitting or merging. */
#ifndef HEAPS_POLICIES_LEGACY_LEGACY_H
#define HEAPS_POLICIES_LEGACY_LEGACY_H

#include "heaps/policies/policy.h"

extern INTERNAL const struct policy legacy_policy;

#endif
