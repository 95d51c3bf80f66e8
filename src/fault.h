/* What happens when the engine catches a misuse. */
#ifndef SRC_FAULT_H
#define SRC_FAULT_H

#include "heaps/engine.h"

/* Writes one line on stderr that names the fault and the address, then aborts. */
_Noreturn void fault_abort(enum fault, const void *address);

#endif
