/* Makes pages resident, and gives them back in a way that makes the kernel really free them.
 *
 * The kernel keeps a huge page whole while any part of it is mapped, so this module splits a huge
 * page before it gives a part back. The caller must own each range that it passes, and the page map
 * must cover that range. */
#ifndef HEAPS_PAGES_RESIDENCY_H
#define HEAPS_PAGES_RESIDENCY_H

#include "heaps/os/compiler.h"

/* For a fresh range: asks for huge pages wherever they fit. Returns whether it got them all. */
bool residency_fault_huge(char *start, size_t size);
bool residency_may_be_huge(const char *address);

/* As os_purge. */
bool residency_purge(char *start, size_t size);
/* Before a range is unmapped or moved. Its contents stay. */
void residency_detach(char *start, size_t size);

/* A free run that used to be a slab may still have absent pages. The page map notes those until the
 * range is used again. A mask has one bit for each page, from the start of the range. */
struct absence {
    size_t bytes;
    uint64_t first_pages;
};

void residency_note_absent(const char *start, uint64_t pages);
struct absence residency_read_notes(const char *start, size_t size, bool erases);

#endif
