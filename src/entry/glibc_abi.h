/* The part of glibc's <malloc.h> that other C libraries lack. Include one or the other. */
#ifndef SRC_ENTRY_GLIBC_ABI_H
#define SRC_ENTRY_GLIBC_ABI_H

#include <stddef.h>
#include <stdio.h>

#include "src/linking/export.h"

enum {
    M_MXFAST = 1,
    M_TRIM_THRESHOLD = -1,
    M_MMAP_THRESHOLD = -3,
    M_MMAP_MAX = -4,
    M_PERTURB = -6,
    M_ARENA_MAX = -8
};

struct mallinfo {
    int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

EXPORT int mallopt(int command, int value);
EXPORT int malloc_trim(size_t pad);
EXPORT struct mallinfo mallinfo(void);
EXPORT struct mallinfo2 mallinfo2(void);
EXPORT void malloc_stats(void);
EXPORT int malloc_info(int options, FILE *stream);

#endif
