/* The engine's record of a thread, and the choice of its heap.
 *
 * A record is never freed. When its thread ends it goes idle, and a later thread takes it over
 * together with the slabs that it had. */
#ifndef HEAPS_THREAD_H
#define HEAPS_THREAD_H

#include "heaps/delay.h"
#include "heaps/heap.h"

#define INLINE_POOL_SLOTS 40

/* Tokens are the multiples of this, which spreads them evenly. No record gets the last two. */
#define TOKEN_STEP ((uint64_t)0x9e3779b97f4a7c15)
#define SHARED_POOL_TOKEN (-TOKEN_STEP)
#define NO_RECORD_TOKEN (-2 * TOKEN_STEP)

struct outbox;

struct thread {
    /* Under the registry lock. */
    struct link link;
    struct link idle_link;      /* among all idle records */
    struct link heap_idle_link; /* among those of its last heap */
    struct heap *heap;
    bool idle;
    int process_id, thread_id;
    unsigned ordinal;    /* its place in the order of arrival */
    unsigned generation; /* of the selection settings that chose `heap` */

    uint64_t token; /* far apart from every other record's; never changes */

    /* Written under this lock. The thread itself may read without it. */
    struct lock lock;
    struct heap *chosen; /* in place of `heap` */

    /* The default policy's, under the same lock. */
    struct outbox *outbox;
    struct pool *stale_pools; /* of heaps that were destroyed while chosen; not under the lock */
    struct list pools;
    size_t pool_slots;
    struct pool **pool_by_heap;
    struct pool *inline_pool_slots[INLINE_POOL_SLOTS];

    struct delay_slot delayed;
} CACHE_ALIGNED;

/* Every record, idle or not; under the registry lock. */
extern INTERNAL struct list all_threads;

/* NULL once the thread has begun to exit, or if there is no memory for a record. */
struct thread *thread_self(void);
/* Like thread_self, but never makes a record. */
struct thread *thread_self_if_known(void);

static inline struct heap *thread_current_heap(const struct thread *thread)
{
    struct heap *chosen = LOAD(thread->chosen);
    return chosen ? chosen : LOAD(thread->heap);
}

/* This thread's automatic heap; NULL if there is no memory for it. */
struct heap *thread_heap(void);
/* The heap that it has chosen instead, or NULL. */
struct heap *thread_chosen_heap(void);
/* Makes another automatic heap this thread's. */
void thread_move_to(struct heap *);

/* Looks at a few records, in turn, for threads that ended without telling us. */
void threads_reap_dead(void);

/* With the registry lock held. */
void threads_choose_again(void);
void threads_forget_heap(const struct heap *);
size_t threads_allocating_in(const struct heap *);

/* In the child of a fork; the second needs every lock. */
void thread_renew_ids(void);
void threads_abandon_others(void);

#endif
