/* Prints what a program can observe of its settings, a "name value" pair on each line. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/worker.h"

#define RUN_SIZE (256 * KIB)

static size_t resident_bytes_after_freeing(size_t run_count)
{
    void *runs[run_count];
    for (size_t i = 0; i < run_count; i++)
        runs[i] = memset(valloc(RUN_SIZE), 1, RUN_SIZE);
    for (size_t i = 0; i < run_count; i++)
        free(opaque_pointer(runs[i]));
    size_t pages = 0;
    for (size_t i = 0; i < run_count; i++)
        pages += resident_pages(runs[i], RUN_SIZE);
    return pages * page_bytes();
}

/* A thread that has no memory yet asks for what the first thread's heap has just got back. */
static bool borrows_from_another_heap(void)
{
    struct worker newcomer;
    worker_start(&newcomer);
    free(valloc(RUN_SIZE));
    bool borrowed =
        mh_heap_count() > 1 && mh_heap_of(worker_malloc(&newcomer, RUN_SIZE / 2)) == mh_heap_at(0);
    worker_stop(&newcomer);
    return borrowed;
}

int main(int argc, char **argv)
{
    printf("pid %d\n", getpid());
    printf("heaps %d\n", mh_heap_count());
    printf("first_heap %d\n", mh_heap_number(mh_heap_of(opaque_pointer(malloc(1)))));
    printf("borrows %d\n", borrows_from_another_heap());
    printf("legacy %d\n", allocates_by_legacy_policy());
    printf("alignment %zu\n", observed_alignment());
    printf("fresh_byte %d\n", ((unsigned char *)opaque_pointer(malloc(3333)))[100]);
    if (argc > 1)
        printf("kept_bytes %zu\n", resident_bytes_after_freeing(strtoul(argv[1], NULL, 10)));
    return 0;
}
