/* The reports on blocks at exit: `leaks`, and then `report_allocations`. */
#ifndef SRC_TRACE_LEAKS_LEAKS_H
#define SRC_TRACE_LEAKS_LEAKS_H

#include <stdbool.h>
#include <stdint.h>

/* Returns whether a block is lost. The stack from `stack_pointer` up holds the program's registers,
 * and as little else as can be. */
bool leaks_report(unsigned stack_depth, uintptr_t stack_pointer);

#endif
