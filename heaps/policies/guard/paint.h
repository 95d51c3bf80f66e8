/* A pattern in the bytes that no program may write, for where the hardware cannot watch them. */
#ifndef HEAPS_POLICIES_GUARD_PAINT_H
#define HEAPS_POLICIES_GUARD_PAINT_H

#include "heaps/policies/guard/span.h"

/* Paints the red zones, and the block too if it is freed. The slot is not sealed. */
void paint_apply(const struct slot *);

/* A byte that has lost its paint, the nearest to the block if it is in a red zone; or NULL. */
const char *paint_find_damage(const struct slot *);

#endif
