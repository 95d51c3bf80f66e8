/* shape NAME=NUMBER... runs one workload of a large family, whose settings driver/shapes.py draws
 * and explains. It prints the CPU seconds of the work, and then a checksum. */
#include "harness.h"

#include <inttypes.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum order {
    RANDOM,
    QUEUE,
    BURSTS,
    SCATTERED_BURSTS
};

enum entry {
    MALLOC,
    CALLOC,
    MEMALIGN,
    REALLOC
};

enum {
    /* Odd, so that it steps through all of a table whose length is a power of two. */
    SCATTERING_STRIDE = 1000000007,
    SLEEPER_BYTES = 100
};

static size_t slots, allocations, threads, order, entry, shared, heads_only;
static Sizes sizes;
static void **blocks;
static pthread_barrier_t phase_ended, all_asleep;

static inline void *block_obtain(Random *random)
{
    size_t size = sizes_pick(&sizes, random);
    void *block;
    if (entry == MALLOC)
        block = malloc(size);
    else if (entry == CALLOC)
        block = calloc(1, size);
    else if (entry == MEMALIGN)
        block = memalign(CACHE_LINE, size);
    else
        block = realloc(allocated(realloc(allocated(malloc(size / 4)), size / 2)), size);
    if (!heads_only)
        return block_touch(block, size);
    *(uint32_t *)allocated(block) = (uint32_t)size;
    return block;
}

/* Each new block displaces an old one, from the thread's own slots or from anybody's. */
static uint64_t replace_blocks(unsigned index)
{
    Random random = random_seeded(index);
    size_t share = slots / threads, reach = shared ? slots : share;
    void **reachable = shared ? blocks : &blocks[index * share];
    uint64_t checksum = 0;
    for (size_t step = index * share, end = step + allocations / threads; step < end; step++) {
        void **slot = &reachable[order == QUEUE ? step & (reach - 1)
                                                : random_below(&random, (uint32_t)reach)];
        void *block = block_obtain(&random), *old;
        if (shared) {
            old = __atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL);
        } else {
            old = *slot;
            *slot = block;
        }
        if (old)
            checksum += block_drop(old);
    }
    return checksum;
}

static void await_others(void)
{
    if (shared)
        pthread_barrier_wait(&phase_ended);
}

/* A thread fills its slots, and empties them or its neighbour's. The last burst stays. */
static uint64_t make_bursts(unsigned index)
{
    Random random = random_seeded(index);
    size_t share = slots / threads, stride = order == SCATTERED_BURSTS ? SCATTERING_STRIDE : 1;
    void **filled = &blocks[index * share], **emptied = &blocks[(index + shared) % threads * share];
    uint64_t checksum = 0;
    for (size_t burst = 1;; burst++) {
        for (size_t i = 0; i < share; i++)
            filled[i] = block_obtain(&random);
        await_others();
        if (burst >= allocations / slots)
            return checksum;
        for (size_t i = 0; i < share; i++)
            checksum += block_drop(emptied[i * stride & (share - 1)]);
        await_others();
    }
}

static _Noreturn void *sleep_for_good(void *unused)
{
    (void)unused;
    block_drop(block_new(SLEEPER_BYTES));
    pthread_barrier_wait(&all_asleep);
    for (;;)
        pause();
}

static void start_sleepers(unsigned count)
{
    pthread_barrier_init(&all_asleep, NULL, count + 1);
    for (pthread_t thread; count > 0; count--)
        if (pthread_create(&thread, NULL, sleep_for_good, NULL) != 0)
            fail("cannot start a thread");
    pthread_barrier_wait(&all_asleep);
}

static size_t setting(char **words, const char *name)
{
    for (size_t length = strlen(name); *words; words++)
        if (strncmp(*words, name, length) == 0 && (*words)[length] == '=')
            return strtoul(*words + length + 1, NULL, 10);
    fail("a setting is missing; run.py prints the whole command for each shape");
}

int main(int argc, char **argv)
{
    (void)argc;
    slots = setting(argv, "slots");
    allocations = setting(argv, "allocations");
    threads = setting(argv, "threads");
    order = setting(argv, "order");
    entry = setting(argv, "entry");
    shared = setting(argv, "shared") != 0;
    heads_only = setting(argv, "heads_only");
    if (__builtin_popcountl(slots) != 1 || __builtin_popcountl(threads) != 1 || threads > slots)
        fail("slots and threads must be powers of two, with a slot for each thread");
    sizes_init(&sizes, setting(argv, "smallest"), setting(argv, "largest"));
    blocks = table_map(slots, sizeof *blocks);
    pthread_barrier_init(&phase_ended, NULL, (unsigned)threads);
    start_sleepers((unsigned)setting(argv, "sleepers"));

    uint64_t (*work)(unsigned) = order < BURSTS ? replace_blocks : make_bursts;
    double start = cpu_seconds_now();
    uint64_t checksum = threads == 1 ? work(0) : threads_run((unsigned)threads, work);
    double seconds = cpu_seconds_now() - start;

    /* Which blocks are left depends on how the threads met, but the sum over all does not. */
    for (size_t i = 0; i < slots; i++)
        checksum += blocks[i] ? *(uint32_t *)blocks[i] : 0;
    printf("%f\n%" PRIu64 "\n", seconds, checksum);
    return EXIT_SUCCESS;
}
