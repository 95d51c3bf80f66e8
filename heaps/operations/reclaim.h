/* Getting cached and free memory back, on request or in need. */
#ifndef HEAPS_OPERATIONS_RECLAIM_H
#define HEAPS_OPERATIONS_RECLAIM_H

#include "heaps/policies/policy.h"

void reclaim_everywhere(enum reclaim_cause);

/* Frees what might let a failed request succeed. False, with nothing disturbed, if the counts say
 * that it cannot help. No lock may be held. */
bool reclaim_for_request(struct heap *, size_t size, size_t alignment);

/* For a full heap: whether a request would fail, and reclaim_for_request would do nothing about it.
 */
bool reclaim_foresees_refusal(struct heap *, size_t size);

#endif
