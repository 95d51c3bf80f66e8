/* The light traffic of a service that has little to do: ten allocating calls a second. */
#ifndef SCENARIOS_TRAFFIC_H
#define SCENARIOS_TRAFFIC_H

#include <stddef.h>

/* Each block is freed at once, except under `hoard`, which frees none, and the two reallocs, which
 * resize one block by a few bytes. Those from `heap` on go to a created heap: `used-heap` through
 * mh_heap_use, and `legacy-heap` under the 3.1 policy. */
#define CALLS                                                                       \
    "malloc|calloc|realloc|aligned|posix|valloc|new-thread|hoard|heap|heap-calloc|" \
    "heap-realloc|heap-aligned|used-heap|legacy-heap"

struct traffic {
    int call;
    size_t size;
    void *block;
    struct mh_heap *heap;
};

/* Makes a hundred calls, so that the thread's cache serves those that follow if it can. */
struct traffic traffic_prepare(const char *call, size_t size);
/* Lasts for the four seconds in which unused memory has to go. */
void traffic_run(struct traffic *);
/* The most that its calls have in use. */
size_t traffic_bytes(const struct traffic *);

#endif
