/* The reports on blocks: at exit `leaks` and then `report_allocations`, and the first on request.
 */
#ifndef SRC_TRACE_LEAKS_LEAKS_H
#define SRC_TRACE_LEAKS_LEAKS_H

#include <stdbool.h>
#include <stdint.h>

#include "src/report/writer.h"
#include "src/trace/leaks/outcome.h"

/* Returns whether a block is lost, or `leaks` could not tell. In case exit's frame cannot be found,
 * the stack from `stack_pointer` up must hold the program's registers. */
bool leaks_report(unsigned stack_depth, uintptr_t stack_pointer);

/* For the helper thread, which holds none of the program's pointers. It gives up once the other
 * threads have been held for so many seconds. */
enum leak_outcome leaks_report_now(struct writer *, unsigned seconds);

#endif
