/* All the policies. A new one is a folder and a row here. */
#ifndef HEAPS_OPERATIONS_POLICY_TABLE_H
#define HEAPS_OPERATIONS_POLICY_TABLE_H

#include "heaps/operations/operations.h"
#include "heaps/policies/policy.h"

extern INTERNAL const struct policy *const policies[POLICY_COUNT];

/* NULL for a run that holds no block. */
const struct policy *policy_of_run(const struct run *);

#endif
