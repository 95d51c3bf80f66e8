/* How fresh memory should become resident.
 *
 * Only the program knows if it will touch all of a large block. So each thread hands some blocks
 * out untouched and counts the page faults that follow. If most pages were touched, it earns a
 * bounded credit of pages that are faulted in ahead of use, and then measures again. */
#ifndef HEAPS_PAGES_DENSITY_H
#define HEAPS_PAGES_DENSITY_H

#include "heaps/os/compiler.h"

enum density {
    DENSITY_SPARSE,  /* may well stay mostly untouched */
    DENSITY_UNKNOWN, /* up to the program */
    DENSITY_DENSE,   /* will be filled */
};

enum paging {
    PAGING_ON_USE,
    PAGING_AHEAD,
    PAGING_HUGE, /* where they fit */
};

/* Asked once for each range of fresh pages. */
enum paging density_choose_paging(enum density, size_t size, size_t heap_bytes);

/* Whether this thread's last measurement found its blocks mostly untouched. */
bool density_was_sparse(void);
/* A block that was zeroed by purging is as good a sample as a fresh one. */
void density_note_purged_block(size_t size);

#endif
