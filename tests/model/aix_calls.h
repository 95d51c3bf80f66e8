/* The AIX dialect's entry points, for files that are compiled in the plain one. */
#ifndef TESTS_MODEL_AIX_CALLS_H
#define TESTS_MODEL_AIX_CALLS_H

#include <stdbool.h>
#include <stddef.h>

void *aix_malloc(size_t size);
void *aix_calloc(size_t count, size_t size);
void *aix_realloc(void *block, size_t size);
void *aix_valloc(size_t size);

/* These return whether mallopt succeeded. */
bool aix_set_policy(bool legacy);
bool aix_set_alignment(size_t alignment);
bool disclaim_as_on_aix(void);

size_t aix_live_bytes(void);
size_t aix_live_bytes_in_heap(int heap);

#endif
