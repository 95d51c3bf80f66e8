/* Which of a thread's caches serves a call, and what becomes of them as threads and heaps end.
 *
 *   mixed    Blocks of any automatic heap. It serves malloc where the contract allows.
 *   own      Blocks of one heap, for each heap that the thread allocates from otherwise.
 *   outbox   Blocks that the thread may not use again. They only wait to go home in a batch.
 *
 * Every cache is in the list of one heap. The two kinds that can hold blocks of several are in that
 * of the automatic heap that the thread had when they were made. */
#ifndef HEAPS_POLICIES_DEFAULT_THREAD_CACHES_H
#define HEAPS_POLICIES_DEFAULT_THREAD_CACHES_H

#include "heaps/policies/default/cache.h"

/* What the fast path knows of the calling thread. Where there is no cache, or the fast path is
 * off, it finds one that is always empty and full; so it has no test for either. */
struct fast_locals {
    struct cache *cache;
    struct cache **for_freeing; /* by a slab's `cache_slot`; filled in on first use */
    struct cache **by_heap;
    size_t heap_slots;
};

extern INTERNAL THREAD_LOCAL struct fast_locals fast_locals;

bool thread_may_mix_heaps(void);

/* For the calling thread, with no lock held. They make the cache on first use, and lead the fast
 * path to it. NULL if there is to be none. `is_automatic`: the program has named no heap. */
struct cache *cache_for_allocating(struct heap *, bool is_automatic);
struct cache *cache_for_freeing(struct heap *, size_t block_size);

/* With no lock held. The first empties the caches in a heap's list, and any outbox that has its
 * blocks. */
void caches_empty_for(struct heap *);
void caches_forget_heap(struct heap *);

/* As in policy.h. */
void caches_on_new_settings(void);
void caches_on_thread_event(struct thread *, enum thread_event);

#endif
