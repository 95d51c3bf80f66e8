/* Frees that wait for their thread's next call, or its exit. Each thread has at most one. */
#ifndef HEAPS_OPERATIONS_DELAY_H
#define HEAPS_OPERATIONS_DELAY_H

#include "heaps/operations/operations.h"
#include "heaps/owners/thread.h"

/* As engine_free_later, for the calling thread's record or NULL. */
void delay_free(struct thread *, void *block, int fill);

/* In the child of a fork, which has lost the other threads. */
void delay_mend_after_fork(void);

#endif
