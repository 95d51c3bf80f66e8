/* Keeps fork apart from calls in which libc allocates under a lock that fork takes after our
 * handler has taken ours. docs/architecture.md lists those locks. */
#ifndef HEAPS_OPERATIONS_LIBC_GATE_H
#define HEAPS_OPERATIONS_LIBC_GATE_H

#include <stdbool.h>

void libc_gate_close_for_fork(void);
void libc_gate_open_after_fork(bool is_child);

#endif
