/* A big heap is freed but for scattered survivors, and trimmed. */
#include "workloads.h"

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <unistd.h>

static void leave_survivors(size_t count, size_t size, size_t one_survivor_in)
{
    void **blocks = table_map(count, sizeof *blocks);
    service_begin();
    for (size_t i = 0; i < count; i++)
        blocks[i] = block_filled(size);
    for (size_t i = 0; i < count; i++)
        if (i % one_survivor_in)
            free(blocks[i]);
}

double service_trimmed(void)
{
    enum {
        BLOCKS = 1 << 21,
        SIZE = 240,
        ONE_SURVIVOR_IN = 4096,
        SETTLE_MICROSECONDS = 500000
    };
    leave_survivors(BLOCKS, SIZE, ONE_SURVIVOR_IN);
    malloc_trim(0);
    usleep(SETTLE_MICROSECONDS);
    return service_checkpoint();
}

static atomic_bool trimming, trimmed;
static double longest_seconds;

/* A request is too big for a thread's cache, so it needs the heap that is being trimmed. */
static void *serve_until_trimmed(void *unused)
{
    enum {
        REQUEST_BLOCKS = 500,
        SMALLEST = 200,
        SIZE_STEP = 300,
        SIZES = 8
    };
    void *blocks[REQUEST_BLOCKS];
    while (!trimmed) {
        double start = seconds_now();
        for (size_t i = 0; i < REQUEST_BLOCKS; i++)
            blocks[i] = allocated(malloc(SMALLEST + i % SIZES * SIZE_STEP));
        for (size_t i = 0; i < REQUEST_BLOCKS; i++)
            free(blocks[i]);
        double seconds = seconds_now() - start;
        if (trimming && seconds > longest_seconds)
            longest_seconds = seconds;
    }
    return unused;
}

static uint64_t take_a_heap(unsigned index)
{
    free(block_filled(1));
    return index;
}

/* Returns the milliseconds of the other thread's longest request. */
double service_trim_wait(void)
{
    enum {
        BLOCKS = 1 << 19,
        SIZE = 1000,
        ONE_SURVIVOR_IN = 16,
        WARM_UP_MICROSECONDS = 100000
    };
    /* Leaves all the work to the trim. */
    mallopt(M_TRIM_THRESHOLD, -1);
    leave_survivors(BLOCKS, SIZE, ONE_SURVIVOR_IN);
    /* Where threads take heaps in turn, this gives the worst case: the server in our heap. */
    for (unsigned i = 1; i < parallel_thread_count(); i++)
        threads_run(1, take_a_heap);
    pthread_t server;
    if (pthread_create(&server, NULL, serve_until_trimmed, NULL) != 0)
        fail("cannot start a thread");
    usleep(WARM_UP_MICROSECONDS);
    trimming = true;
    malloc_trim(0);
    trimmed = true;
    pthread_join(server, NULL);
    return longest_seconds * 1e3;
}
