/* Making pages resident and giving them back, such that the kernel really frees them.
 *
 * The kernel keeps a huge page whole for as long as any of it is mapped, so one is split before
 * part of it goes. Every range here is the caller's own, and covered by the page map. */
#ifndef HEAPS_PAGES_RESIDENCY_H
#define HEAPS_PAGES_RESIDENCY_H

#include "heaps/os/compiler.h"

/* For a fresh range: asks for huge pages wherever they fit. Returns whether it got them all. */
bool residency_fault_huge(char *start, size_t size);

/* As os_purge. */
bool residency_purge(char *start, size_t size);
/* Before a range is unmapped or moved. Its contents stay. */
void residency_detach(char *start, size_t size);

/* A free run remembers which of its 4 KiB parts are not resident, until someone takes it. */
#define PARTS_SPAN (64 * (4 * KIB))

struct absence {
    size_t bytes;
    uint64_t first_parts; /* a bit for each part of the first PARTS_SPAN bytes */
};

void residency_note_absent(const char *start, uint64_t parts);
struct absence residency_take_notes(const char *start, size_t size);

#endif
