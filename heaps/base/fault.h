/* Misuse is often found under a lock, where the handler must not run. It is noted there and
 * raised when the call is about to return. */
#ifndef HEAPS_BASE_FAULT_H
#define HEAPS_BASE_FAULT_H

#include "heaps/engine.h"
#include "heaps/os/compiler.h"

struct noted_fault {
    const void *address; /* NULL if there is none */
    enum fault kind;
};

extern INTERNAL THREAD_LOCAL struct noted_fault noted_fault;

/* The first fault of a call is the one that counts. */
COLD void fault_note(enum fault, const void *address);
COLD void fault_run_handler(void);

static inline bool fault_is_noted(void)
{
    return unlikely(noted_fault.address != NULL);
}

/* No lock may be held. */
static inline void fault_raise_noted(void)
{
    if (fault_is_noted())
        fault_run_handler();
}

#endif
