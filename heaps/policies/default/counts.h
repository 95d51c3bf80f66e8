/* Counting the default policy's blocks. A heap knows how many it has handed out; those in threads'
 * caches are counted on request, so that the fast path counts nothing. As in policy.h. */
#ifndef HEAPS_POLICIES_DEFAULT_COUNTS_H
#define HEAPS_POLICIES_DEFAULT_COUNTS_H

#include "heaps/owners/heap.h"

void default_prepare_counts(void);
void default_count(struct heap *, struct heap_stats *, struct size_counts *);
void default_count_for_total(struct heap *, struct heap_stats *);
void default_count_from_outside(const struct heap *copy, memory_reader *, struct heap_stats *);

#endif
