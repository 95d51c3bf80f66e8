/* Making pages resident and giving them back, such that the kernel really frees them.
 *
 * The kernel keeps a huge page whole for as long as any of it is mapped, so one is split before
 * part of it goes. Every range here is the caller's own, and covered by the page map. */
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

/* A heap's free runs are held, but for the pages that a slab never had or had given back. The page
 * map notes those, until someone takes them. Masks have a bit for each of a range's first pages. */
struct absence {
    size_t bytes;
    uint64_t first_pages;
};

void residency_note_absent(const char *start, uint64_t pages);
struct absence residency_read_notes(const char *start, size_t size, bool erases);

#endif
