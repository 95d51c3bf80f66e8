#include "heaps/base/fault.h"

#include <stdlib.h>

THREAD_LOCAL struct noted_fault noted_fault;

static void (*fault_handler)(enum fault, const void *address);

void engine_set_fault_handler(void (*handler)(enum fault, const void *address))
{
    STORE_RELEASE(fault_handler, handler);
}

void fault_note(enum fault kind, const void *address)
{
    if (!fault_is_noted())
        noted_fault = (struct noted_fault){address, kind};
}

void fault_run_handler(void)
{
    struct noted_fault fault = noted_fault;
    noted_fault.address = NULL;
    void (*handler)(enum fault, const void *) = LOAD_ACQUIRE(fault_handler);
    if (!handler)
        abort();
    handler(fault.kind, fault.address);
}
