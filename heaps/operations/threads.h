/* Threads come and go, and the policies are told. */
#ifndef HEAPS_OPERATIONS_THREADS_H
#define HEAPS_OPERATIONS_THREADS_H

#include "heaps/owners/thread.h"

void threads_tell_policies(struct thread *, enum thread_event);

/* Comes before a policy is called. NULL if the thread can have no record. */
static inline struct thread *thread_enter(void)
{
    if (unlikely(!thread_self()))
        thread_attach(threads_tell_policies);
    return thread_self();
}

#endif
