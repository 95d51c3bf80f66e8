#include "traffic.h"

#include "clock.h"
#include "scenario.h"

#include <multiheap.h>
#include <stdlib.h>

#define CALLS_IN_RUN 40

enum call {
    MALLOC,
    CALLOC,
    REALLOC,
    ALIGNED,
    POSIX_MEMALIGN,
    VALLOC,
    IN_NEW_THREAD,
    HOARD,
    IN_HEAP,
    CALLOC_IN_HEAP,
    REALLOC_IN_HEAP,
    ALIGNED_IN_HEAP,
    IN_USED_HEAP,
    IN_LEGACY_HEAP
};

static void *allocate_in_thread(void *size)
{
    return malloc((size_t)size);
}

static void *allocate(const struct traffic *traffic, enum call call, size_t nth)
{
    size_t size = traffic->size;
    void *block = NULL;
    switch (call) {
    case CALLOC:
        return calloc(1, size);
    case REALLOC:
        return realloc(traffic->block, size + nth % 8);
    case ALIGNED:
        return aligned_alloc(256, size);
    case POSIX_MEMALIGN:
        return posix_memalign(&block, 32, size) == 0 ? block : NULL;
    case VALLOC:
        return valloc(size);
    case IN_NEW_THREAD:
        return join_thread(start_thread(allocate_in_thread, (void *)size));
    case IN_HEAP:
    case IN_LEGACY_HEAP:
        return mh_heap_malloc(traffic->heap, size);
    case CALLOC_IN_HEAP:
        return mh_heap_calloc(traffic->heap, 1, size);
    case REALLOC_IN_HEAP:
        return mh_heap_realloc(traffic->heap, traffic->block, size + nth % 8);
    case ALIGNED_IN_HEAP:
        return mh_heap_aligned_alloc(traffic->heap, 256, size);
    case IN_USED_HEAP:
        mh_heap_use(traffic->heap);
        block = malloc(size);
        mh_heap_use(NULL);
        return block;
    default:
        return malloc(size);
    }
}

static void make_call(struct traffic *traffic, enum call call, size_t nth)
{
    void *block = allocate(traffic, call, nth);
    REQUIRE(block, "a request for %zu bytes failed", traffic->size);
    if (call == REALLOC || call == REALLOC_IN_HEAP)
        traffic->block = block;
    else if (call != HOARD)
        free(block);
}

struct traffic traffic_prepare(const char *call, size_t size)
{
    struct traffic traffic = {.call = parse_choice(call, CALLS), .size = size};
    if (traffic.call >= IN_HEAP)
        traffic.heap =
            mh_heap_create("traffic", traffic.call == IN_LEGACY_HEAP ? "policy:3.1" : NULL);
    for (size_t nth = 0; nth < 100; nth++)
        make_call(&traffic, traffic.call == HOARD ? MALLOC : (enum call)traffic.call, nth);
    return traffic;
}

void traffic_run(struct traffic *traffic)
{
    for (size_t nth = 0; nth < CALLS_IN_RUN; nth++) {
        pass_time(100);
        make_call(traffic, (enum call)traffic->call, nth);
    }
}

size_t traffic_bytes(const struct traffic *traffic)
{
    return traffic->size * (traffic->call == HOARD ? CALLS_IN_RUN : 1);
}
