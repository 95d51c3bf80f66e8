/* Shared by the tests of created heaps. */
#ifndef TESTS_CONFORMANCE_HEAP_SUPPORT_H
#define TESTS_CONFORMANCE_HEAP_SUPPORT_H

#include <errno.h>
#include <malloc.h>
#include <stdint.h>
#include <string.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

/* Check's own assertions allocate even when they pass: slow in a loop, and wrong in a scope. */
#define REQUIRE(condition) ((condition) ? (void)0 : (void)ck_abort_msg("not true: %s", #condition))

static inline mh_heap *create(const char *options)
{
    mh_heap *heap = mh_heap_create("test", options);
    REQUIRE(heap != NULL);
    return heap;
}

static inline struct mh_stats stats_of(const mh_heap *heap)
{
    struct mh_stats stats;
    REQUIRE(mh_heap_stats(heap, &stats, sizeof stats) == 0);
    return stats;
}

/* Blocks of one size, linked through their first words. */
struct chain {
    mh_heap *heap; /* NULL: plain malloc */
    size_t size;
    size_t most; /* 0: until a request fails */
    size_t count, usable_bytes;
    void **last;
};

/* These two suit worker_run. */
static inline void chain_grow(void *argument)
{
    struct chain *chain = argument;
    while (!chain->most || chain->count < chain->most) {
        void **block = chain->heap ? mh_heap_malloc(chain->heap, chain->size) : malloc(chain->size);
        if (!block) {
            REQUIRE(errno == ENOMEM);
            return;
        }
        *block = chain->last;
        chain->last = block;
        chain->count++;
        chain->usable_bytes += malloc_usable_size(block);
    }
}

static inline void chain_free(void *argument)
{
    struct chain *chain = argument;
    for (void **block; (block = chain->last); free(block))
        chain->last = *block;
    chain->count = chain->usable_bytes = 0;
}

#endif
