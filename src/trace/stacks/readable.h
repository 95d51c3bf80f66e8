/* Reading memory that unwind tables, which can be wrong, have pointed to. */
#ifndef SRC_TRACE_STACKS_READABLE_H
#define SRC_TRACE_STACKS_READABLE_H

#include "heaps/face/engine.h"

#define GRANULE ((uintptr_t)4096) /* no page is smaller */

/* Asks the kernel about every page. */
bool is_readable(const void *start, size_t size);

/* A part of the stack that is known to be readable. */
struct window {
    uintptr_t start;
    size_t size;
};

/* What this thread knew last time, if `live_address` on its stack is still in or near that. */
struct window window_around(uintptr_t live_address);
/* A window that holds `address`, or else an empty one. */
struct window window_reaching(struct window, uintptr_t address);
/* Makes it what this thread knows, in place of any that was reached since. */
void window_remember(struct window);

ALWAYS_INLINE bool window_read(struct window *window, uintptr_t address, uintptr_t *word)
{
    if (unlikely(address % sizeof *word != 0))
        return false;
    if (unlikely(address - window->start >= window->size) &&
        (*window = window_reaching(*window, address)).size == 0)
        return false;
    *word = *(const uintptr_t *)address;
    return true;
}

#endif
