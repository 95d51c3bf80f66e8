/* Where a freed block is, for the tests of the default policy. */
#ifndef TESTS_UNIT_CACHE_SUPPORT_H
#define TESTS_UNIT_CACHE_SUPPORT_H

#include "heaps/face/fast_path.h"
#include "tests/unit/engine_support.h"

#define SIZE 208 /* of a class that Check does not use */

/* Whether a small block is free in its slab, or that slab is gone. */
static inline bool is_home(const void *block)
{
    const struct slab *slab = slab_of_block(block);
    return !slab || slab_has_free(slab, slab_index_of(slab, block));
}

/* The cache may be NULL. Its owner must be the caller, or asleep. */
static inline bool is_in_cache(const struct cache *cache, const void *block)
{
    const struct slab *slab = slab_of_block(block);
    const struct bin *bin = cache && slab ? &cache->bins[slab->face.size_class] : NULL;
    for (size_t nth = 0; bin && nth < bin_count(bin); nth++) {
        if (bin_oldest(bin)[nth] == block)
            return true;
    }
    return false;
}

/* A created heap that has been used enough for the calling thread to have a cache for it. */
static inline struct heap *create_busy_heap(void)
{
    struct heap *heap = engine_heap_create(NULL, &(struct heap_options){0});
    for (int call = 0; !fast_cache_for((size_t)heap->number); call++) {
        EXPECT(call < 1000);
        free(engine_allocate_in(heap, 1, 0, false));
    }
    return heap;
}

#endif
