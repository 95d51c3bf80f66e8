/* The debug policy: each block ends at a guard page, and freed blocks wait in a quarantine. */
#ifndef HEAPS_POLICIES_GUARD_GUARD_H
#define HEAPS_POLICIES_GUARD_GUARD_H

#include "heaps/policies/guard/observer.h"
#include "heaps/policies/policy.h"

extern INTERNAL const struct policy guard_policy;

/* As the policy's `allocate`, for a block that sampling has picked. NULL if it can have no guard.
 */
void *guard_sample(struct heap *, size_t size, size_t alignment, unsigned flags);

#endif
