/* Heaps under valgrind's memcheck, which has taken over malloc and free. Their blocks are then its
 * blocks too: it checks them like any others, and plain free and realloc accept them. */
#ifndef SRC_DEBUG_MEMCHECK_H
#define SRC_DEBUG_MEMCHECK_H

#include "heaps/face/engine.h"

/* Entry points that valgrind has replaced. */
struct replaced_calls {
    void *(*malloc)(size_t);
    void *(*memalign)(size_t alignment, size_t);
    void *(*realloc)(void *, size_t);
    void (*free)(void *);
    size_t (*usable_size)(void *);
};

extern INTERNAL bool memcheck_has_started;

/* Does nothing under valgrind's other tools. */
void memcheck_start(struct replaced_calls);

/* Only then are the rest to be called. */
static inline bool memcheck_is_serving(void)
{
    return unlikely(LOAD(memcheck_has_started));
}

/* As the engine's calls. */
void *memcheck_allocate(struct heap *, size_t size, size_t alignment, bool zeroed);
void *memcheck_reallocate(struct heap *, void *block, size_t size);
void memcheck_free(void *block);
size_t memcheck_usable_size(const void *block);
struct heap *memcheck_heap_of(const void *block);

/* Before a heap is destroyed. */
void memcheck_empty_heap(const struct heap *);

#endif
