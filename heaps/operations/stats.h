/* Statistics are derived on request from counts that the allocator keeps anyway. */
#ifndef HEAPS_OPERATIONS_STATS_H
#define HEAPS_OPERATIONS_STATS_H

#include "heaps/owners/heap.h"

/* As engine_total_stats. With a heap, only its own share, which is exact if its caches are empty.
 */
struct heap_stats total_stats(struct heap *only);

#endif
