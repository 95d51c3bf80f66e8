/* Where a pool gets another slab. */
#ifndef HEAPS_POLICIES_DEFAULT_SUPPLY_H
#define HEAPS_POLICIES_DEFAULT_SUPPLY_H

#include "heaps/policies/default/pool.h"

/* With no lock held, for a class that has a shelf: takes over a slab that another pool of the heap
 * can spare, or makes one. False if there is no memory. */
bool supply_slab(struct pool *, unsigned size_class);

/* Whether the heap could serve the class from memory that it has already used and freed. */
bool supply_has_room(struct heap *, unsigned size_class);

#endif
