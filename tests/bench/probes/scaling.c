/* scaling THREADS BLOCKS_PER_THREAD
 *
 * Prints the CPU nanoseconds of a free and malloc, then the bytes of overhead for each
 * live byte. Only a fixed number of blocks, scattered among the rest, are replaced: the working
 * set stays the same, so growth in time is the allocator's and not the processor cache's. */
#include "../harness.h"
#include "../held.h"

#include <pthread.h>
#include <stdio.h>

enum {
    TOTAL_STEPS = 4000000,
    ACTIVE_BLOCKS = 1000
};

static Sizes sizes;
static size_t threads, blocks_per_thread;
static void **all_blocks;
static pthread_barrier_t barrier;
static double start_nanoseconds, end_nanoseconds;
static size_t end_held;

static void note_start(void)
{
    start_nanoseconds = 1e9 * cpu_seconds_now();
}

static void note_end(void)
{
    end_nanoseconds = 1e9 * cpu_seconds_now();
    end_held = held_bytes();
}

static void while_all_wait(void (*action)(void))
{
    int role = pthread_barrier_wait(&barrier);
    if (role == PTHREAD_BARRIER_SERIAL_THREAD)
        action();
    pthread_barrier_wait(&barrier);
}

/* Returns the bytes that were live at the end. */
static uint64_t worker(unsigned index)
{
    Random random = random_seeded(index);
    void **blocks = all_blocks + index * blocks_per_thread;
    blocks_fill(blocks, blocks_per_thread, &sizes, &random);
    for (size_t i = 0; i < ACTIVE_BLOCKS; i++) {
        void **scattered = &blocks[i * (blocks_per_thread / ACTIVE_BLOCKS)];
        void *displaced = blocks[i];
        blocks[i] = *scattered;
        *scattered = displaced;
    }
    while_all_wait(note_start);
    blocks_replace(blocks, ACTIVE_BLOCKS, TOTAL_STEPS / threads, &sizes, &random);
    while_all_wait(note_end);
    return blocks_drop(blocks, blocks_per_thread);
}

int main(int argc, char **argv)
{
    if (argc != 3)
        fail("usage: scaling THREADS BLOCKS_PER_THREAD");
    threads = positive_argument(argv[1]);
    blocks_per_thread = positive_argument(argv[2]);
    if (blocks_per_thread < ACTIVE_BLOCKS)
        fail("too few blocks for each thread");
    sizes_init(&sizes, 16, 512);
    all_blocks = table_map(threads * blocks_per_thread, sizeof *all_blocks);
    pthread_barrier_init(&barrier, NULL, (unsigned)threads);
    size_t start_held = held_bytes();
    uint64_t live_bytes = threads_run((unsigned)threads, worker);
    printf("%f %f\n", (end_nanoseconds - start_nanoseconds) / TOTAL_STEPS,
           ((double)end_held - (double)start_held) / (double)live_bytes - 1);
    return EXIT_SUCCESS;
}
