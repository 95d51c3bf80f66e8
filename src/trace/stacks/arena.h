/* Permanent memory straight from the kernel. There is no lock to mind in a handler or a fork. */
#ifndef SRC_TRACE_STACKS_ARENA_H
#define SRC_TRACE_STACKS_ARENA_H

#include "heaps/face/engine.h"

#define ARENA_CHUNK_WORDS ((size_t)1 << 18)
#define ARENA_CHUNKS 2048

extern INTERNAL void *arena_chunks[ARENA_CHUNKS];

/* A handle on zeroed, 8-byte aligned memory, or 0 if there is none. `size` is at most 1 MiB. */
uint32_t arena_allocate(size_t size);

static inline void *arena_at(uint32_t handle)
{
    return (uint64_t *)LOAD(arena_chunks[handle / ARENA_CHUNK_WORDS]) + handle % ARENA_CHUNK_WORDS;
}

/* The mapping that `*place` points to, made on first use. NULL if there is no memory. */
void *map_once(void **place, size_t size);

#endif
