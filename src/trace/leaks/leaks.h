/* The reports on blocks at exit: `leaks`, and then `report_allocations`. */
#ifndef SRC_TRACE_LEAKS_LEAKS_H
#define SRC_TRACE_LEAKS_LEAKS_H

#include <stdbool.h>
#include <stdint.h>

/* Returns whether a block is lost, or `leaks` could not tell. In case exit's frame cannot be found,
 * the stack from `stack_pointer` up must hold the program's registers. */
bool leaks_report(unsigned stack_depth, uintptr_t stack_pointer);

#endif
