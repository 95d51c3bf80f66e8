/* The engine's record of a thread, and the choice of its heap.
 *
 * A record is never freed. When its thread ends it goes idle, and a later thread takes it over
 * together with the slabs that it had. */
#ifndef HEAPS_OWNERS_THREAD_H
#define HEAPS_OWNERS_THREAD_H

#include "heaps/owners/heap.h"

#define INLINE_POOL_SLOTS 40

/* Tokens are the multiples of this, which spreads them evenly. No record gets the last two. */
#define TOKEN_STEP ((uint64_t)0x9e3779b97f4a7c15)
#define SHARED_POOL_TOKEN (-TOKEN_STEP)
#define NO_RECORD_TOKEN (-2 * TOKEN_STEP)

struct outbox;

/* A free that waits. One left by a thread that died waits for the record's next owner. */
struct delay_slot {
    void *block;
    const struct heap *heap;
    int fill;
    bool is_listed;
    struct delay_slot *older;
};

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

enum thread_event {
    THREAD_CHANGES_HEAP, /* in the thread; also when it gets its first */
    THREAD_WILL_EXIT,    /* in the thread, while it still has its record */
    THREAD_EXITS,        /* in the thread */
    THREAD_FOUND_DEAD,   /* in another thread, with the registry lock held */
    THREAD_LOST_IN_FORK, /* in the child, with every lock held; it may have been in mid-call */
};

typedef void thread_observer(struct thread *, enum thread_event);

struct thread_locals {
    struct thread *thread;
    struct heap *heap_after_exit; /* non-null once the thread's record has been retired */
};

extern INTERNAL THREAD_LOCAL struct thread_locals this_thread;

/* Gives the calling thread a record, unless it has begun to exit or there is no memory. Every
 * caller passes the same observer. */
COLD void thread_attach(thread_observer *);

/* NULL if the thread has no record. */
static inline struct thread *thread_self(void)
{
    return this_thread.thread;
}

static inline struct heap *thread_current_heap(const struct thread *thread)
{
    struct heap *chosen = LOAD(thread->chosen);
    return chosen ? chosen : LOAD(thread->heap);
}

/* This thread's automatic heap; NULL if there is no memory for it. */
struct heap *thread_heap(void);
/* The heap that it has chosen instead, or NULL. */
struct heap *thread_chosen_heap(void);
/* Returns the last choice. */
struct heap *thread_choose_heap(struct heap *);
/* Makes another automatic heap this thread's. */
void thread_move_to(struct heap *);

/* Looks at a few records, in turn, for threads that ended without telling us. */
void threads_reap_dead(void);

/* As engine_wait_for_threads. */
bool threads_await_last_exit(long milliseconds);

/* With the registry lock held. */
void threads_choose_again(void);
void threads_forget_heap(const struct heap *);
size_t threads_allocating_in(const struct heap *);

/* In the child of a fork; the second needs every lock. */
void thread_renew_ids(void);
void threads_abandon_others(void);

#endif
