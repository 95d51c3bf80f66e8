/* Which blocks get a guard in a heap that otherwise has none. */
#ifndef HEAPS_POLICIES_GUARD_SAMPLING_H
#define HEAPS_POLICIES_GUARD_SAMPLING_H

#include "heaps/os/compiler.h"

/* When countdown_guard_is_due: sets the countdown for the next time, and says whether to guard this
 * request. */
bool sampling_picks(size_t size, size_t alignment);

/* Takes a place among the live samples, for a block that is allocated by the stack `site`. */
bool sampling_admit(uint32_t site);
void sampling_dismiss(uint32_t site);

#endif
