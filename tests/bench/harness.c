#include "harness.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

void fail(const char *reason)
{
    fprintf(stderr, "%s\n", reason);
    _exit(EXIT_FAILURE);
}

size_t positive_argument(const char *text)
{
    char *end;
    long value = strtol(text, &end, 10);
    if (*end || value <= 0)
        fail("expected a positive number");
    return (size_t)value;
}

static double seconds_of(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

double seconds_now(void)
{
    return seconds_of(CLOCK_MONOTONIC);
}

double cpu_seconds_now(void)
{
    return seconds_of(CLOCK_PROCESS_CPUTIME_ID);
}

void *table_map(size_t count, size_t item_size)
{
    void *table = mmap(NULL, count * item_size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (table == MAP_FAILED)
        fail("cannot map a table");
    return table;
}

unsigned parallel_thread_count(void)
{
    cpu_set_t usable;
    if (sched_getaffinity(0, sizeof usable, &usable) != 0 || CPU_COUNT(&usable) < 2)
        return 2;
    return (unsigned)CPU_COUNT(&usable);
}

unsigned thread_count(unsigned usual)
{
    const char *chosen = getenv("BENCH_THREADS");
    return chosen ? (unsigned)positive_argument(chosen) : usual;
}

typedef struct {
    pthread_t thread;
    uint64_t (*body)(unsigned index);
    unsigned index;
    uint64_t checksum;
} Worker;

static void *worker_main(void *argument)
{
    Worker *worker = argument;
    worker->checksum = worker->body(worker->index);
    return NULL;
}

uint64_t threads_run(unsigned count, uint64_t (*body)(unsigned index))
{
    Worker workers[count];
    for (unsigned i = 0; i < count; i++) {
        workers[i] = (Worker){.body = body, .index = i};
        if (pthread_create(&workers[i].thread, NULL, worker_main, &workers[i]) != 0)
            fail("cannot start a thread");
    }
    uint64_t checksum = 0;
    for (unsigned i = 0; i < count; i++) {
        pthread_join(workers[i].thread, NULL);
        checksum += workers[i].checksum;
    }
    return checksum;
}

void sizes_init(Sizes *sizes, size_t smallest, size_t largest)
{
    double span = (double)largest / (double)smallest;
    for (int i = 0; i < SIZE_CHOICES; i++)
        sizes->choices[i] = (uint32_t)((double)smallest * pow(span, i / (SIZE_CHOICES - 1.0)));
}

void blocks_shuffle(void **blocks, uint32_t count, Random *random)
{
    for (; count > 1; count--) {
        void **chosen = &blocks[random_below(random, count)], *last = blocks[count - 1];
        blocks[count - 1] = *chosen;
        *chosen = last;
    }
}

uint64_t blocks_replace(void **blocks, uint32_t count, size_t steps, const Sizes *sizes,
                        Random *random)
{
    Random in_register = *random;
    uint64_t checksum = 0;
    while (steps--) {
        void **slot = &blocks[random_below(&in_register, count)];
        checksum += block_drop(*slot);
        *slot = block_new(sizes_pick(sizes, &in_register));
    }
    *random = in_register;
    return checksum;
}
