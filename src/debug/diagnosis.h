/* What a report says of an address, its block and the calls involved. Safe in a signal handler. */
#ifndef SRC_DEBUG_DIAGNOSIS_H
#define SRC_DEBUG_DIAGNOSIS_H

#include "heaps/face/engine.h"
#include "src/report/writer.h"

/* From then on, every report shows the stack of the call that found the error. */
void diagnosis_set_stack_depth(unsigned depth);
unsigned diagnosis_stack_depth(void);

/* A whole report. `context` is the third argument of the SIGSEGV handler. */
void diagnosis_report_access(const void *address, const struct guarded_block *,
                             const void *context);

/* The lines after a report's first, if any: the block at `address`, and the stacks. */
void diagnosis_write_details(struct writer *, const void *address);

#endif
