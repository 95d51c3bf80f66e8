/* Which pages this library has mapped, so that a search for leaks can tell them from the program's.
 * No call takes a lock. */
#ifndef HEAPS_OS_OWN_PAGES_H
#define HEAPS_OS_OWN_PAGES_H

#include "heaps/os/compiler.h"

extern INTERNAL bool own_pages_are_ignored;

COLD void own_pages_record(const void *start, size_t size, bool owned);

/* Note a gain after the system call and a loss before it: in between, the range may be anyone's. */
static inline void own_pages_note(const void *start, size_t size, bool owned)
{
    if (unlikely(!LOAD(own_pages_are_ignored)))
        own_pages_record(start, size, owned);
}

/* Call it as the process starts: only the first few changes before it are remembered. */
void own_pages_track(void);

/* The end of the pages from `start` that are all ours, or all not; at most `end`. */
uintptr_t own_pages_span(uintptr_t start, uintptr_t end, bool *owned);

#endif
