/* Getting cached and free memory back, on request or in need. */
#ifndef HEAPS_OPERATIONS_RECLAIM_H
#define HEAPS_OPERATIONS_RECLAIM_H

#include "heaps/policies/policy.h"

void reclaim_everywhere(enum reclaim_depth);

/* False if the request would fail even with every heap empty. */
bool reclaim_could_help(struct heap *, size_t size, size_t alignment);
/* Frees what might let a failed request succeed. No lock may be held. */
void reclaim_for_request(struct heap *, size_t size);

#endif
