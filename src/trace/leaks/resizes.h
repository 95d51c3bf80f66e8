/* A block has no record while it is resized, so the search for leaks waits until none is. */
#ifndef SRC_TRACE_LEAKS_RESIZES_H
#define SRC_TRACE_LEAKS_RESIZES_H

#include <stdbool.h>
#include <stdint.h>

void resize_begin(void);
void resize_end(void);
/* Whether the caller is a signal handler that has come between those two. */
bool resize_was_interrupted(void);

/* Holds up new resizes, and returns whether the others have ended in time. */
bool resizes_pause(uint64_t deadline);
void resizes_resume(void);

void resizes_after_fork_in_child(void);

#endif
