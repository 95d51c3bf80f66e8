/* A service's whole life under a seccomp filter. Its threads start before the filter and never end,
 * so that libc needs no system call of its own. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/huge_pages.h"
#include "../support/scenario.h"
#include "../support/seccomp.h"

#include <malloc.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define THREADS 64
#define TRAFFIC_MILLISECONDS 1500

static pthread_barrier_t all_threads;
static sem_t never_posted;

static void meet(void)
{
    pthread_barrier_wait(&all_threads);
}

static void *work_in_pool(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    meet();
    meet();
    run_pool_job(&random, meet);
    run_pool_job(&random, NULL);
    meet();
    sem_wait(&never_posted);
    return NULL;
}

/* By way of futex(2), since the filter allows no other kind of sleep. */
static void sleep_a_millisecond(void)
{
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    time.tv_nsec += 1000000;
    time.tv_sec += time.tv_nsec / 1000000000;
    time.tv_nsec %= 1000000000;
    sem_timedwait(&never_posted, &time);
}

static void serve_burst(const char *load, bool leave_survivors)
{
    struct burst burst = burst_create(parse_load(load), 128 * MIB);
    burst_fill(&burst);
    if (leave_survivors)
        burst_spare_survivors(&burst);
    burst_free(&burst);
    burst_destroy(&burst);
}

static void serve(char **arguments)
{
    use_huge_page_mode(arguments);
    sem_init(&never_posted, 0, 0);
    pthread_barrier_init(&all_threads, NULL, THREADS + 1);
    for (uintptr_t i = 0; i < THREADS; i++)
        start_thread(work_in_pool, (void *)i);
    meet();

    struct call_list allowed = parse_calls(arguments[0]);
    allow_only(&allowed);
    for (int meeting = 0; meeting < 3; meeting++)
        meet();
    serve_burst("large", false);
    serve_burst("small", true);
    for (int i = 0; i < TRAFFIC_MILLISECONDS; i++) {
        free(allocate_filled(64));
        sleep_a_millisecond();
    }
    serve_burst("mixed", true);
    malloc_trim(0);
    churn(1, 5000);
    printf("ran with %zu system calls allowed\n", allowed.length);
}

const struct scenario scenarios[] = {
    {"serve", "CALL,CALL... " HUGE_PAGE_MODES, serve},
    {NULL, NULL, NULL},
};
