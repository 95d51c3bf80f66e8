/* What the fast path knows of the calling thread. */
#ifndef HEAPS_POLICIES_DEFAULT_LOCALS_H
#define HEAPS_POLICIES_DEFAULT_LOCALS_H

#include "heaps/policies/default/cache.h"
#include "heaps/policies/default/outbox.h"

/* A thread with no record has a cache with no routes, a token that owns nothing, a full outbox
 * and no pools, so there is no test for first use. */
struct fast_locals {
    struct cache *cache;
    uint64_t token;
    struct outbox *outbox;
    struct pool **pool_by_heap; /* these two are copies of the record's, a load nearer */
    size_t pool_slots;
    /* Sizes below these take the small and the medium routes uncounted. Both are 0 in a metered
     * thread, so that the tests which choose a route also stand in for a test of that. */
    size_t small_end, medium_end;
    size_t allowance; /* bytes that a metered thread may still take this way */
};

extern INTERNAL THREAD_LOCAL struct fast_locals fast_locals;

#endif
