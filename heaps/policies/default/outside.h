/* Counting the blocks of another process's heap. Nothing that is read is trusted. */
#ifndef HEAPS_POLICIES_DEFAULT_OUTSIDE_H
#define HEAPS_POLICIES_DEFAULT_OUTSIDE_H

#include "heaps/owners/heap.h"

void default_count_from_outside(const struct heap *copy, memory_reader *, struct heap_stats *);

#endif
