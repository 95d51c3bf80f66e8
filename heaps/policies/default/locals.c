#include "heaps/policies/default/locals.h"

/* Threads share this cache, and their failed pops scribble on bins[0].top; no top passes this
 * floor. */
static struct cache no_cache CACHE_ALIGNED = {.bins = {{.floor = BIN_CLOSED}}};
static struct outbox no_outbox SET_ASIDE;

#define NO_LOCALS                                                          \
    {                                                                      \
        .cache = &no_cache, .token = NO_RECORD_TOKEN, .outbox = &no_outbox \
    }

THREAD_LOCAL struct fast_locals fast_locals = NO_LOCALS;

void locals_follow(const struct thread *thread)
{
    struct pool *pool = pool_if_any(thread_current_heap(thread), thread);
    fast_locals.cache = pool ? &pool->cache : &no_cache;
    fast_locals.token = thread->token;
    fast_locals.pool_by_heap = thread->pool_by_heap;
    fast_locals.pool_slots = thread->pool_slots;
}

void locals_clear(void)
{
    fast_locals = (struct fast_locals)NO_LOCALS;
}
