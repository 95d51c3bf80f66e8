/* The slow way from an entry point to the engine: start-up, errno, and whatever has to see every
 * call. */
#ifndef SRC_DISPATCH_DISPATCH_H
#define SRC_DISPATCH_DISPATCH_H

#include <stdbool.h>
#include <stddef.h>

struct heap;

/* These set errno to ENOMEM when they return NULL. A NULL heap is the thread's own choice. */
void *dispatch_allocate(size_t size, size_t alignment, bool zeroed);
void *dispatch_allocate_in(struct heap *, size_t size, size_t alignment, bool zeroed);
void *dispatch_reallocate(void *block, size_t size); /* neither is zero */
void *dispatch_reallocate_in(struct heap *, void *block, size_t size);
void dispatch_free(void *block);
void dispatch_free_sized(void *block, size_t alignment, size_t size); /* `alignment` may be 0 */
size_t dispatch_usable_size(const void *block);
struct heap *dispatch_heap_of(const void *block);

/* engine_tick, which also gives a waiting helper thread its chance to start. */
bool dispatch_tick(void);

/* engine_heap_destroy, once debugging has let go of the heap's blocks. */
bool dispatch_destroy_heap(struct heap *);

#endif
