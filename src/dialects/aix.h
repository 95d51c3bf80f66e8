/* The symbols to which <multiheap/aix.h> sends a program's calls. */
#ifndef SRC_DIALECTS_AIX_H
#define SRC_DIALECTS_AIX_H

#include <stddef.h>

#include "src/linking/export.h"

EXPORT void *mh_aix_malloc(size_t size);
EXPORT void *mh_aix_calloc(size_t count, size_t size);
EXPORT void *mh_aix_realloc(void *block, size_t size);
EXPORT void *mh_aix_valloc(size_t size);

EXPORT int mh_aix_disclaim(char *start, unsigned size, unsigned flag);
EXPORT int mh_aix_disclaim64(void *start, size_t size, unsigned long flag);

/* 0 on success, 1 on failure. */
EXPORT int mh_aix_mallopt(int command, int value);

#endif
