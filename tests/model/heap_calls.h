/* Random calls for created heaps, each mirrored in the shadow model. */
#ifndef TESTS_MODEL_HEAP_CALLS_H
#define TESTS_MODEL_HEAP_CALLS_H

#include "tests/model/shadow.h"

/* The slot must be empty. The second is a plain call, which must go to the thread's choice. */
void call_heap_allocation(struct slot *);
void call_allocation_in_scope(struct slot *);

/* The slot must hold a block. */
void call_heap_reallocation(struct slot *);

/* Creates, destroys or chooses a heap. */
void call_heap_control(void);

#endif
