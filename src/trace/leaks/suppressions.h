/* LeakSanitizer's `leak:pattern` lines. */
#ifndef SRC_TRACE_LEAKS_SUPPRESSIONS_H
#define SRC_TRACE_LEAKS_SUPPRESSIONS_H

#include <stdbool.h>
#include <stdint.h>

/* LeakSanitizer's depth, on which files that were written for it may rely. */
#define SUPPRESSION_STACK_DEPTH 30

/* Reads the file that `suppress` names, and says on stderr what is wrong with it. */
void suppressions_load(void);

/* Whether a pattern matches the function or the module of any frame. It may allocate. */
bool suppressions_match(uint32_t stack);

#endif
