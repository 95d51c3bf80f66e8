/* The ranges that the reserve has unmapped. It maps these again before it takes new addresses.
 * Other code may have mapped one meanwhile, so each is only a hint. The caller holds the reserve's
 * lock. */
#ifndef HEAPS_PAGES_GAPS_H
#define HEAPS_PAGES_GAPS_H

#include "heaps/os/compiler.h"

struct gap {
    char *start;
    size_t size;
};

size_t gaps_count(void);
/* Merges it with its neighbours, and returns the whole. */
struct gap gaps_add(struct gap);
/* The lowest that is large enough, and starts at `start` if that is given; or an empty one. */
struct gap gaps_find(const char *start, size_t size);
/* Forgets the first `size` bytes of the one that starts there. */
void gaps_fill(const char *start, size_t size);

#endif
