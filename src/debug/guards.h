/* What the debug policy needs from outside the engine: stacks, the signal handler and a voice. */
#ifndef SRC_DEBUG_GUARDS_H
#define SRC_DEBUG_GUARDS_H

#include "heaps/face/engine.h"

extern INTERNAL const struct guard_observer guards_observer;

/* Applies MALLOCDEBUG's words for guard pages. */
void guards_follow_settings(void);

/* As engine_usable_size, but with a report for anything except NULL and a live block. */
size_t guards_usable_size(const void *block);

#endif
