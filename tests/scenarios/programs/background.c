/* The helper thread that the background option starts. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <multiheap.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define PROMISED_SECONDS 2.0
#define SLEEPERS 64
#define LIVE_BYTES (16 * MIB)
/* The sleepers' stacks and the allocator's records. */
#define OVERHEAD_BYTES (5 * MIB)

enum hiding_place {
    IN_CACHES,
    UNDER_CACHED_BLOCKS,
    IN_FREE_RUNS
};

static sem_t fell_asleep, may_wake;
static pthread_t sleepers[SLEEPERS];
static size_t sleeper_count;

/* False if the figure is still not under the limit when the promised time is up. */
static bool falls_under(size_t (*measure)(void), size_t limit)
{
    for (double deadline = monotonic_seconds() + PROMISED_SECONDS; measure() >= limit;
         usleep(20000))
        if (monotonic_seconds() > deadline)
            return false;
    return true;
}

static void configure(const char *options)
{
    REQUIRE(mh_configure(options) == 0, "mh_configure refused %s", options);
}

static void *sleep_then_work(void)
{
    sem_post(&fell_asleep);
    sem_wait(&may_wake);
    churn((uintptr_t)pthread_self(), 200);
    return NULL;
}

static void *fill_cache_and_sleep(void *unused)
{
    (void)unused;
    for (size_t size = KIB; size <= 32 * KIB; size += size / 4) {
        for (int round = 0; round < 4; round++) {
            void *chain = NULL;
            for (size_t total = 0; total < 64 * KIB; total += size)
                chain_push(&chain, allocate_filled(size));
            chain_free(&chain);
        }
    }
    return sleep_then_work();
}

static void *free_and_sleep(void *chain)
{
    chain_free(&chain);
    return sleep_then_work();
}

static void add_sleeper(void *(*run)(void *), void *argument)
{
    sleepers[sleeper_count++] = start_thread(run, argument);
    sem_wait(&fell_asleep);
}

/* The blocks of each chain are too few to overflow a bin, and each keeps a page resident. */
static void leave_scattered_blocks_in_caches(void)
{
    void *chains[SLEEPERS] = {NULL}, *others = NULL;
    for (size_t i = 0; i < SLEEPERS * 56; i++) {
        chain_push(&chains[i % SLEEPERS], allocate_filled(KIB));
        for (int neighbour = 0; neighbour < 3; neighbour++)
            chain_push(&others, allocate_filled(KIB));
    }
    chain_free(&others);
    for (size_t i = 0; i < SLEEPERS; i++)
        add_sleeper(free_and_sleep, chains[i]);
}

/* A program that needs the same pages over and over is allowed to keep them. */
static void leave_free_runs(void)
{
    for (int round = 0; round < 4; round++) {
        void *chain = NULL;
        for (int i = 0; i < 64; i++)
            chain_push(&chain, allocate_filled(MIB));
        chain_free(&chain);
    }
}

static void go_idle(enum hiding_place place, bool helped)
{
    static void *live[LIVE_BYTES / KIB];
    size_t limit = held_bytes() + LIVE_BYTES + OVERHEAD_BYTES;
    for (size_t i = 0; i < LENGTH(live); i++)
        live[i] = allocate_stamped(KIB);
    sem_init(&fell_asleep, 0, 0);
    sem_init(&may_wake, 0, 0);
    while (place == IN_CACHES && sleeper_count < SLEEPERS)
        add_sleeper(fill_cache_and_sleep, NULL);
    if (place == UNDER_CACHED_BLOCKS)
        leave_scattered_blocks_in_caches();
    if (place == IN_FREE_RUNS)
        leave_free_runs();

    double start = monotonic_seconds();
    printf("busy: %.1f MiB\n", (double)held_bytes() / MIB);
    bool fell = falls_under(held_bytes, limit);
    printf("after %.2f s idle: %.1f MiB, with %zu live\n", monotonic_seconds() - start,
           (double)held_bytes() / MIB, LIVE_BYTES / MIB);
    REQUIRE(fell || !helped, "the helper did not bring it under %zu MiB", limit / MIB);
    REQUIRE(!fell || helped, "it fell with no helper, so the scenario proves nothing");

    for (size_t i = 0; i < sleeper_count; i++)
        sem_post(&may_wake);
    for (size_t i = 0; i < sleeper_count; i++)
        join_thread(sleepers[i]);
    for (size_t i = 0; i < LENGTH(live); i++)
        free_stamped(live[i]);
}

static void idle(char **arguments)
{
    bool helped = parse_choice(arguments[1], "alone|helped");
    if (helped)
        configure("background");
    go_idle((enum hiding_place)parse_choice(arguments[0], "caches|scattered|runs"), helped);
}

/* The helper starts while nothing is blocked. If it kept that mask, the kernel would give it each
 * signal that the main thread blocks later, and the process would die or stop. */
static void signals(char **arguments)
{
    (void)arguments;
    sigset_t waited, mask;
    sigemptyset(&mask);
    pthread_sigmask(SIG_SETMASK, &mask, NULL);
    configure("background");
    REQUIRE(thread_count() == 2, "there is no helper");
    pthread_sigmask(SIG_SETMASK, NULL, &mask);
    REQUIRE(sigisemptyset(&mask), "starting the helper changed the caller's signal mask");

    sigfillset(&waited);
    sigdelset(&waited, SIGKILL);
    sigdelset(&waited, SIGSTOP);
    pthread_sigmask(SIG_SETMASK, &waited, NULL);
    for (int sent = 1, received; sent <= SIGRTMAX; sent++) {
        if (sigismember(&waited, sent) != 1)
            continue;
        kill(getpid(), sent);
        usleep(2000);
        REQUIRE(sigpending(&mask) == 0 && sigismember(&mask, sent), "signal %d was taken", sent);
        REQUIRE(sigwait(&waited, &received) == 0 && received == sent, "signal %d was lost", sent);
    }
}

static void forked(char **arguments)
{
    (void)arguments;
    configure("background");
    for (int generation = 0; generation < 2; generation++) {
        churn(generation, 1000);
        pid_t child = fork();
        if (child != 0) {
            require_clean_exit(child);
            REQUIRE(thread_count() == 2, "the parent has %zu threads", thread_count());
            return;
        }
        alarm(HANG_SECONDS);
        REQUIRE(thread_count() == 1, "a new child has %zu threads", thread_count());
        void *growth = allocate_filled(8 * MIB << 2 * generation);
        free(allocate_filled(MIB));
        free(growth);
        REQUIRE(thread_count() == 2, "a child that has grown has %zu threads", thread_count());
    }
    go_idle(IN_FREE_RUNS, true);
}

enum ending {
    BY_EXIT,
    BY_PTHREAD_EXIT,
    BY_LAST_WORKER,
    BY_LAST_WORKER_THAT_NEVER_ALLOCATES
};

static double *ending_began;

static void *outlive_main(void *allocates)
{
    if (allocates)
        churn(1, 1000);
    usleep(600000);
    *ending_began = monotonic_seconds();
    return NULL;
}

static void end(enum ending ending)
{
    alarm(10);
    configure("background");
    churn(0, 1000);
    if (ending >= BY_LAST_WORKER)
        start_thread(outlive_main, (void *)(uintptr_t)(ending == BY_LAST_WORKER));
    else
        *ending_began = monotonic_seconds();
    if (ending == BY_EXIT)
        exit(EXIT_SUCCESS);
    pthread_exit(NULL);
}

/* The fastest of several tries, since a busy machine delays any process now and then. */
static void prompt_end(char **arguments)
{
    enum ending ending = (enum ending)parse_choice(arguments[0], "exit|main|worker|quiet-worker");
    ending_began =
        mmap(NULL, sizeof *ending_began, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(ending_began != MAP_FAILED, "cannot map: %m");
    double delay = 1;
    for (int try = 0; try < 5 && delay >= 0.05; try++) {
        *ending_began = 0;
        pid_t child = fork();
        if (child == 0)
            end(ending);
        require_clean_exit(child);
        REQUIRE(*ending_began > 0, "the process ended before its last thread");
        delay = monotonic_seconds() - *ending_began;
    }
    require_count_under("milliseconds to end", (size_t)(delay * 1000), 50);
}

static void switched(char **arguments)
{
    (void)arguments;
    REQUIRE(thread_count() == 1, "there is a helper that nobody asked for");
    for (int round = 0; round < 2; round++) {
        configure("background");
        configure("background:on");
        REQUIRE(thread_count() == 2, "on: %zu threads", thread_count());
        configure("background:off");
        REQUIRE(falls_under(thread_count, 2), "the helper did not stop");
    }
    for (int round = 0; round < 1000; round++) {
        configure("background:off");
        configure("background");
    }
    REQUIRE(falls_under(thread_count, 3), "switching left %zu threads", thread_count());
    go_idle(IN_FREE_RUNS, true);
}

static void from_environment(char **arguments)
{
    (void)arguments;
    if (!getenv("MALLOCOPTIONS")) {
        setenv("MALLOCOPTIONS", "background", 1);
        execl("/proc/self/exe", "background", "from-environment", NULL);
        fail("cannot run again: %m");
    }
    REQUIRE(thread_count() == 2, "there is no helper");
    go_idle(IN_FREE_RUNS, true);
}

const struct scenario scenarios[] = {
    {"idle", "caches|scattered|runs alone|helped", idle},
    {"signals", "", signals},
    {"forked", "", forked},
    {"prompt-end", "exit|main|worker|quiet-worker", prompt_end},
    {"switched", "", switched},
    {"from-environment", "", from_environment},
    {NULL, NULL, NULL},
};
