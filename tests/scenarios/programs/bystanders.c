/* Correct programs that meet the allocator from an odd side: in libc's own clean-up, in other
 * libraries' fork handlers, in signal handlers, and after requests that could never be met. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <dlfcn.h>
#include <malloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

void allocate_under_library_lock(void);

static atomic_bool stop;

static void *nap(void *unused)
{
    usleep(5000);
    return unused;
}

static void *churn_until_stopped(void *seed)
{
    for (uint64_t round = 0; !stop; round++) {
        churn((uintptr_t)seed + round, 200);
        usleep(200);
    }
    return NULL;
}

/* glibc frees memory in a detached thread after its key destructors have run, and hands the stack,
 * with whatever keys were set meanwhile, to a later thread. */
static void recycled_stacks(char **arguments)
{
    (void)arguments;
    enum {
        ROUNDS = 4,
        AT_ONCE = 12
    };
    pthread_attr_t detached, small;
    pthread_attr_init(&detached);
    pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED);
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 256 * KIB);
    pthread_t napper, workers[ROUNDS * AT_ONCE];
    for (size_t started = 0; started < LENGTH(workers); usleep(50000)) {
        for (int i = 0; i < AT_ONCE; i++)
            REQUIRE(pthread_create(&napper, &detached, nap, NULL) == 0, "cannot start a thread");
        usleep(50000);
        for (int i = 0; i < AT_ONCE; i++, started++)
            REQUIRE(pthread_create(&workers[started], &small, churn_until_stopped,
                                   (void *)(started << 32)) == 0,
                    "cannot start a thread");
    }
    stop = true;
    for (size_t i = 0; i < LENGTH(workers); i++)
        join_thread(workers[i]);
}

static void *use_library(void *unused)
{
    while (!stop) {
        allocate_under_library_lock();
        sched_yield();
    }
    return unused;
}

static void fork_and_wait(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(EXIT_SUCCESS);
    require_clean_exit(child);
}

static void earlier_fork_handlers(char **arguments)
{
    (void)arguments;
    pthread_t user = start_thread(use_library, NULL);
    for (int i = 0; i < 300; i++)
        fork_and_wait();
    stop = true;
    join_thread(user);
}

static volatile sig_atomic_t forks_in_handler;

static void fork_in_handler(int signal)
{
    (void)signal;
    if (fork() == 0)
        _exit(EXIT_SUCCESS);
    wait(NULL); // NOLINT(bugprone-signal-handler,cert-sig30-c): safe by POSIX
    forks_in_handler++;
}

static void fork_from_signal(char **arguments)
{
    (void)arguments;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = fork_in_handler}, NULL);
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    REQUIRE(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0, "cannot make a timer: %m");
    /* Set anew each time, so that a slow fork cannot starve the loop. */
    for (int forks = 0; forks < 100; forks = forks_in_handler) {
        timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 200000}, NULL);
        while (forks_in_handler == forks)
            free(must_allocate(100 * KIB));
    }
}

static void *allocate_until_stopped(void *unused)
{
    while (!stop)
        free(must_allocate(100 * KIB));
    return unused;
}

/* As a crash handler does that starts a debugger. */
static void threaded_fork_from_signal(char **arguments)
{
    sigset_t timer_signal;
    sigemptyset(&timer_signal);
    sigaddset(&timer_signal, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &timer_signal, NULL);
    pthread_t user = start_thread(allocate_until_stopped, NULL);
    pthread_sigmask(SIG_UNBLOCK, &timer_signal, NULL);
    fork_from_signal(arguments);
    stop = true;
    join_thread(user);
}

static void *allocate_once(void *unused)
{
    free(must_allocate(100));
    return unused;
}

static void threads_that_change_heaps(char **arguments)
{
    (void)arguments;
    int (*configure)(const char *) = dlsym(RTLD_DEFAULT, "mh_configure");
    REQUIRE(!configure || configure("multiheap,considersize") == 0, "the options were refused");
    for (int i = 0; i < 4000; i++)
        join_thread(start_thread(allocate_once, NULL));
    require_bytes_under("held", held_bytes(), 16 * MIB);
}

static void hopeless_requests(char **arguments)
{
    (void)arguments;
    static void *blocks[20000];
    for (size_t i = 0; i < LENGTH(blocks); i++)
        blocks[i] = must_allocate(40000);
    for (size_t i = 0; i < LENGTH(blocks); i += 2)
        free(blocks[i]);
    for (int i = 0; i < 10; i++)
        REQUIRE(!malloc((size_t)1 << 52), "got more than any address space");
    require_count_under("mappings", mapping_count(), 200);
}

static pthread_barrier_t all_thinned;

enum {
    THINNING_THREADS = 32
};

static void *fill_and_thin(void *unused)
{
    const size_t count = 550 * MIB / 64 / THINNING_THREADS;
    void **blocks = map_scratch(count * sizeof *blocks);
    for (size_t i = 0; i < count; i++)
        blocks[i] = must_allocate(64);
    pthread_barrier_wait(&all_thinned);
    for (size_t i = 0; i < count; i++) {
        if (i % 4096 != 0)
            free(blocks[i]);
    }
    munmap(blocks, count * sizeof *blocks);
    pthread_barrier_wait(&all_thinned);
    pause();
    return unused;
}

static void survivors_in_many_threads(char **arguments)
{
    (void)arguments;
    pthread_barrier_init(&all_thinned, NULL, THINNING_THREADS + 1);
    for (int i = 0; i < THINNING_THREADS; i++)
        start_thread(fill_and_thin, NULL);
    pthread_barrier_wait(&all_thinned);
    pthread_barrier_wait(&all_thinned);
    require_bytes_under("held", held_bytes(), 100 * MIB);
}

const struct scenario scenarios[] = {
    {"recycled-stacks", "", recycled_stacks},
    {"earlier-fork-handlers", "", earlier_fork_handlers},
    {"fork-from-signal", "", fork_from_signal},
    {"threaded-fork-from-signal", "", threaded_fork_from_signal},
    {"threads-that-change-heaps", "", threads_that_change_heaps},
    {"hopeless-requests", "", hopeless_requests},
    {"survivors-in-many-threads", "", survivors_in_many_threads},
    {NULL, NULL, NULL},
};
