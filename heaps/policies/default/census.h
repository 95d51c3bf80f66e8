/* Counting and checking the default policy's blocks. */
#ifndef HEAPS_POLICIES_DEFAULT_CENSUS_H
#define HEAPS_POLICIES_DEFAULT_CENSUS_H

#include "heaps/owners/heap.h"

void default_count(struct heap *, struct heap_stats *, struct size_counts *);
struct heap_damage default_verify(struct heap *);

#endif
