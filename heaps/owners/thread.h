/* The engine's record of a thread, and the choice of its heap.
 *
 * A record is never freed. When its thread ends it goes idle, and a later thread takes it over
 * together with its empty caches. */
#ifndef HEAPS_OWNERS_THREAD_H
#define HEAPS_OWNERS_THREAD_H

#include "heaps/owners/heap.h"

/* Heaps with lower numbers are found in one step, in tables inside the thread's record. */
#define NEAR_HEAPS 63

struct cache;

/* The default policy's; heaps/policies/default/thread_caches.h explains them. */
struct thread_caches {
    struct list all;
    struct cache *mixed, *outbox;
    struct cache *current;         /* the one that the thread's malloc looks at */
    const struct heap *mixing_for; /* the thread's heap, if `for_freeing` leads to `mixed` */
    size_t heap_slots;
    struct cache **by_heap;
    struct cache *near_heaps[NEAR_HEAPS];
    struct cache *for_freeing[2 * (NEAR_HEAPS + 1)];
};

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

    bool keeps_to_heaps; /* it has named a heap, so is never given a block of another */

    /* Written under this lock. The thread itself may read without it. */
    struct lock lock;
    struct heap *chosen; /* in place of `heap` */
    struct thread_caches caches;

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

/* Looks at a few records, in turn, for threads that ended without telling us. */
void threads_reap_dead(void);

/* Those that have a record. It takes no lock. */
size_t threads_living(void);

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
