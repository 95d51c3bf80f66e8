/* Blocks that are a run each. */
#ifndef HEAPS_POLICIES_DEFAULT_LARGE_H
#define HEAPS_POLICIES_DEFAULT_LARGE_H

#include "heaps/policies/policy.h"

void *large_allocate(struct heap *, size_t size, size_t alignment, unsigned flags);
void large_will_write(const struct run *, size_t size);
void *large_resize(struct run *, size_t size, size_t alignment);

#endif
