/* Memory held: the larger of the resident set and the anonymous memory that the kernel charges to
 * this process, in which a partly mapped huge page counts whole. Nothing here calls the allocator.
 *
 * Only root may see page frames. Anyone else gets the resident set, and a line that says so:
 * /proc/meminfo would count whatever else the machine is doing. */
#ifndef SCENARIOS_HELD_H
#define SCENARIOS_HELD_H

#include <stdbool.h>
#include <stddef.h>

bool can_see_page_frames(void);

size_t held_bytes(void);
/* How far held_bytes has risen above `earlier`; 0 if it has fallen. */
size_t held_growth(size_t earlier);

/* The kernel records only the resident set's peak. This adds what held_bytes has seen, so call
 * that wherever a peak is likely. */
size_t peak_held_bytes(void);

/* Returns the first figure under the limit, or the last one when the time is up. */
size_t await_held_under(size_t limit, double seconds);

#endif
