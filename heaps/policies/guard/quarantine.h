/* Freed blocks that are kept from reuse for a while: sealed, or else painted. Under the heap's
 * lock. */
#ifndef HEAPS_POLICIES_GUARD_QUARANTINE_H
#define HEAPS_POLICIES_GUARD_QUARANTINE_H

#include "heaps/policies/guard/span.h"

/* Lets the oldest go if that passes a bound. */
void quarantine_admit(struct guard_heap *, struct slot *);
void quarantine_empty(struct guard_heap *);
/* For a heap whose spans are about to go. */
void quarantine_forget(struct guard_heap *);

#endif
