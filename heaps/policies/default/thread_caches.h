/* Chooses which of a thread's caches serves a call, and cleans them up when a thread or heap ends.
 * There are three kinds:
 *
 *   mixed    Blocks of any automatic heap. It serves malloc unless the program has asked to keep
 *            heaps separate.
 *   own      Blocks of one heap. The thread has one for each other heap that it allocates from.
 *   outbox   Blocks that the thread may not reuse. They wait to return to their heaps in a batch.
 *
 * Every cache is in one heap's list. A mixed cache or an outbox is in the list of the automatic
 * heap that the thread had when the cache was made. */
#ifndef HEAPS_POLICIES_DEFAULT_THREAD_CACHES_H
#define HEAPS_POLICIES_DEFAULT_THREAD_CACHES_H

#include "heaps/policies/default/cache.h"

/* What the fast path knows of the calling thread. If there is no cache, or the fast path is off,
 * these lead to a dummy cache in which every pop and push fails. So neither case needs a test. */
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
