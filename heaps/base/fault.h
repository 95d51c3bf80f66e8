/* Misuse is often found under a lock, where the handler must not run. It is noted there and
 * raised when the call is about to return. */
#ifndef HEAPS_BASE_FAULT_H
#define HEAPS_BASE_FAULT_H

#include "heaps/os/compiler.h"

enum fault {
    FAULT_DOUBLE_FREE,
    FAULT_FOREIGN_POINTER,
    FAULT_INTERIOR_POINTER,
    FAULT_FREED_BLOCK_WRITTEN,
    FAULT_HEADER_OVERWRITTEN,
    FAULT_RED_ZONE_WRITTEN,
    FAULT_LEADING_ZONE_WRITTEN,
    FAULT_FREED_BLOCK_MEASURED,
};

/* The handler runs with no lock held. If it returns, the faulty call is skipped or fails. */
void engine_set_fault_handler(void (*handler)(enum fault, const void *address));

struct heap_damage {
    const char *what; /* NULL if all is sound */
    const void *address;
};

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
