#include "src/trace/stacks/arena.h"

#include "heaps/face/engine.h"

void *arena_chunks[ARENA_CHUNKS] SET_ASIDE;

static size_t words_used;

void *map_once(void **place, size_t size)
{
    void *present = LOAD_ACQUIRE(*place);
    if (likely(present))
        return present;
    void *fresh = os_map(NULL, size);
    if (!fresh || __atomic_compare_exchange_n(place, &present, fresh, false, __ATOMIC_ACQ_REL,
                                              __ATOMIC_ACQUIRE))
        return fresh;
    os_unmap(fresh, size);
    return present;
}

uint32_t arena_allocate(size_t size)
{
    size_t words = round_up(size, sizeof(uint64_t)) / sizeof(uint64_t);
    for (;;) {
        size_t last = ADD(words_used, words), first = last - words + 1;
        size_t chunk = last / ARENA_CHUNK_WORDS;
        if (chunk >= ARENA_CHUNKS ||
            !map_once(&arena_chunks[chunk], ARENA_CHUNK_WORDS * sizeof(uint64_t)))
            return 0;
        if (first / ARENA_CHUNK_WORDS == chunk)
            return (uint32_t)first;
    }
}
