/* What the fast path knows of the calling thread. */
#ifndef HEAPS_POLICIES_DEFAULT_LOCALS_H
#define HEAPS_POLICIES_DEFAULT_LOCALS_H

#include "heaps/policies/default/outbox.h"
#include "heaps/policies/default/pool.h"

/* A thread with no record has a cache with no routes, a token that owns nothing, a full outbox
 * and no pools, so there is no test for first use. */
struct fast_locals {
    struct cache *cache;
    uint64_t token;
    struct outbox *outbox;
    struct pool **pool_by_heap; /* these two are copies of the record's, a load nearer */
    size_t pool_slots;
};

extern INTERNAL THREAD_LOCAL struct fast_locals fast_locals;

/* For the calling thread's record, whose heap has changed. */
void locals_follow(const struct thread *);
void locals_clear(void);

#endif
