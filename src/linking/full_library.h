/* Where libmultiheap-heaps finds libmultiheap in the process, it hands every call over, so that one
 * engine serves both. The loader's order of search cannot be trusted with that: dlsym,
 * RTLD_DEEPBIND and static linking all go round it. */
#ifndef SRC_LINKING_FULL_LIBRARY_H
#define SRC_LINKING_FULL_LIBRARY_H

#include <multiheap.h>

#include "heaps/face/engine.h"

/* clang-format off */
#define FOR_EACH_PUBLIC_CALL(X)                                                                   \
    X(mh_configure) X(mh_report) X(mh_free) X(mh_usable_size)                                     \
    X(mh_heap_count) X(mh_heap_at) X(mh_heap_of) X(mh_heap_create) X(mh_heap_destroy)             \
    X(mh_heap_number) X(mh_heap_use) X(mh_heap_set_name) X(mh_heap_set_limit) X(mh_heap_stats)    \
    X(mh_heap_size_classes) X(mh_heap_malloc) X(mh_heap_calloc) X(mh_heap_realloc)                \
    X(mh_heap_aligned_alloc) X(mh_heap_aligned_realloc)
/* clang-format on */

#define POINTER_TO_CALL(name) __typeof__(name) *(name);

struct public_calls {
    FOR_EACH_PUBLIC_CALL(POINTER_TO_CALL)
};

/* All NULL where this copy serves. Release 1.1 lacks mh_heap_aligned_realloc. */
extern INTERNAL struct public_calls full_library;

/* At start-up. False if there is none, or only one that could be unloaded. */
bool full_library_find(void);

#endif
