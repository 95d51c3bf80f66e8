/* Threads that find a lock held by one that is not running. */
#include "../support/blocks.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <malloc.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

/* Processor time, a thousand times what a call needs: only an endless spin gets here. It is under
 * the 0.95 s after which the kernel lets ordinary threads in ahead of real-time ones. */
#define ENDLESS_SPIN_SECONDS 0.5

static void *_Atomic shared_blocks[16];
static atomic_bool stop;

/* Small blocks, for waits on a thread's cache; large ones, for the heap's lock. */
static void swap_block(uint64_t *random)
{
    size_t size = 1 + random_below(random, random_below(random, 2) ? 256 : 256 * KIB);
    size_t slot = random_below(random, LENGTH(shared_blocks));
    free(atomic_exchange(&shared_blocks[slot], must_allocate(size)));
}

static void *swap_until_stopped(void *unused)
{
    uint64_t random = 1;
    while (!stop)
        swap_block(&random);
    return unused;
}

static void visit_every_heap(uint64_t *random)
{
    swap_block(random);
    mallinfo2();
    malloc_trim(0);
}

static void confine_to_one_cpu(void)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(sched_getcpu(), &cpus);
    REQUIRE(sched_setaffinity(0, sizeof cpus, &cpus) == 0, "cannot choose a CPU: %m");
}

static void *churn_among_crowd(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    for (int round = 0; round < 10; round++) {
        churn(random, 200);
        visit_every_heap(&random);
    }
    return NULL;
}

static void crowded_cpu(char **arguments)
{
    (void)arguments;
    confine_to_one_cpu();
    pthread_t threads[64];
    for (uintptr_t i = 0; i < LENGTH(threads); i++)
        threads[i] = start_thread(churn_among_crowd, (void *)i);
    for (size_t i = 0; i < LENGTH(threads); i++)
        join_thread(threads[i]);
    printf("threads that finished: %zu\n", LENGTH(threads));
}

/* The ordinary thread hardly runs while the real-time one spins, even if that one yields. */
static void real_time(char **arguments)
{
    (void)arguments;
    enum {
        PREEMPTIONS = 2000
    };
    confine_to_one_cpu();
    /* The kernel kills a real-time thread that runs for this long without sleeping. */
    rlim_t microseconds = (rlim_t)(ENDLESS_SPIN_SECONDS * 1e6);
    setrlimit(RLIMIT_RTTIME, &(struct rlimit){microseconds, microseconds});
    pthread_t ordinary = start_thread(swap_until_stopped, NULL);
    struct sched_param priority = {.sched_priority = 1};
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority) != 0)
        skip("this user may not have real-time priority");

    uint64_t random = 2;
    for (int i = 0; i < PREEMPTIONS; i++) {
        usleep(100);
        visit_every_heap(&random);
    }
    stop = true;
    join_thread(ordinary);
    printf("preemptions survived: %d\n", PREEMPTIONS);
}

static sem_t frozen, visit, visited;
static int thaw_pipe[2];
static _Atomic pid_t visitor_id;
static atomic_bool visiting;

static void freeze(int signal_number)
{
    (void)signal_number;
    sem_post(&frozen);
    char byte;
    if (read(thaw_pipe[0], &byte, 1) != 1)
        abort();
}

static void *visit_when_told(void *unused)
{
    uint64_t random = 2;
    visitor_id = gettid();
    while (sem_wait(&visit) == 0 && !stop) {
        visiting = true;
        visit_every_heap(&random);
        visiting = false;
        sem_post(&visited);
    }
    return unused;
}

static bool is_asleep(pid_t thread)
{
    char path[64];
    char status[512];
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", (int)thread);
    read_text(path, status, sizeof status);
    return strstr(status, ") S ") != NULL;
}

static double processor_seconds(pthread_t thread)
{
    clockid_t clock;
    struct timespec used;
    pthread_getcpuclockid(thread, &clock);
    clock_gettime(clock, &used);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

/* Returns once the visit has ended (false) or has gone to sleep inside the allocator (true). */
static bool visit_blocks(pthread_t visitor)
{
    double start = processor_seconds(visitor);
    sem_post(&visit);
    while (sem_trywait(&visited) != 0) {
        if (visiting && is_asleep(visitor_id) && visiting)
            return true;
        REQUIRE(processor_seconds(visitor) - start < ENDLESS_SPIN_SECONDS,
                "a thread spins for as long as the lock's holder is stopped");
        usleep(50);
    }
    return false;
}

static void frozen_holder(char **arguments)
{
    (void)arguments;
    enum {
        ENOUGH_SLEEPS = 50,
        MOST_FREEZES = 1000
    };
    sem_t *semaphores[] = {&frozen, &visit, &visited};
    for (size_t i = 0; i < LENGTH(semaphores); i++)
        sem_init(semaphores[i], 0, 0);
    REQUIRE(pipe(thaw_pipe) == 0, "cannot make a pipe: %m");
    signal(SIGUSR1, freeze);
    pthread_t visitor = start_thread(visit_when_told, NULL);
    pthread_t holder = start_thread(swap_until_stopped, NULL);

    int freezes = 0;
    int sleeps = 0;
    for (; freezes < MOST_FREEZES && sleeps < ENOUGH_SLEEPS; freezes++) {
        usleep(100);
        pthread_kill(holder, SIGUSR1);
        sem_wait(&frozen);
        bool blocked = visit_blocks(visitor);
        REQUIRE(write(thaw_pipe[1], "", 1) == 1, "cannot thaw the holder: %m");
        if (blocked)
            sem_wait(&visited);
        sleeps += blocked;
    }
    stop = true;
    sem_post(&visit);
    join_thread(visitor);
    join_thread(holder);
    printf("the other thread slept in %d of %d freezes, and never spun on\n", sleeps, freezes);
}

const struct scenario scenarios[] = {
    {"crowded-cpu", "", crowded_cpu},
    {"real-time", "", real_time},
    {"frozen-holder", "", frozen_holder},
    {NULL, NULL, NULL},
};
