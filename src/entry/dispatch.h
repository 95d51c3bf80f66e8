/* The slow way from an entry point to the engine: start-up, errno, and whatever has to see every
 * call. */
#ifndef SRC_ENTRY_DISPATCH_H
#define SRC_ENTRY_DISPATCH_H

#include <stdbool.h>
#include <stddef.h>

struct heap;

/* In an entry point, or a function that is inlined into one: the code that has called it. A waiting
 * helper thread may start only in some callers' calls, and in none with NULL for a caller. */
#define CALLER __builtin_return_address(0)

/* These set errno to ENOMEM when they return NULL. A NULL heap is the thread's own choice. libc
 * never names a heap, so the calls that do need no caller. */
void *dispatch_allocate(size_t size, size_t alignment, bool zeroed, const void *caller);
void *dispatch_allocate_in(struct heap *, size_t size, size_t alignment, bool zeroed);
void *dispatch_reallocate(void *block, size_t size, const void *caller); /* neither is zero */
void *dispatch_reallocate_in(struct heap *, void *block, size_t size);
void dispatch_free(void *block);
void dispatch_free_sized(void *block, size_t alignment, size_t size); /* `alignment` may be 0 */
size_t dispatch_usable_size(const void *block);
struct heap *dispatch_heap_of(const void *block);

/* engine_tick, which also gives a waiting helper thread its chance to start. */
bool dispatch_tick(const void *caller);

/* engine_heap_destroy, once debugging has let go of the heap's blocks. */
bool dispatch_destroy_heap(struct heap *);

#endif
