/* `considersize`: a thread whose heap would have to grow moves to one that has room. */
#ifndef HEAPS_POLICIES_DEFAULT_NEIGHBOURS_H
#define HEAPS_POLICIES_DEFAULT_NEIGHBOURS_H

#include "heaps/owners/heap.h"

/* For a block of a class, or, if that is 0, a run. Returns the new heap, or NULL to stay. */
struct heap *move_to_heap_with_room(struct heap *, unsigned size_class, size_t run_size,
                                    size_t run_alignment);

#endif
