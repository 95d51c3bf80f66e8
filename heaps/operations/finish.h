/* The end of a call, when no lock is held any more. */
#ifndef HEAPS_OPERATIONS_FINISH_H
#define HEAPS_OPERATIONS_FINISH_H

#include "heaps/base/fault.h"
#include "heaps/pages/allowance.h"

static inline void finish_call(void)
{
    allowance_settle();
    fault_raise_noted();
}

#endif
