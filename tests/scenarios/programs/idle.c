/* What a service holds once its work is done, when it never asks for memory to be given back. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define BURST_BYTES (300 * MIB)
#define POOL_THREADS 200
#define REQUEST_SIZE 64

enum sequel {
    THREAD_ENDS,
    THREAD_SLEEPS,
    SAME_THREAD_SERVES,
    OTHER_THREAD_SERVES
};

static struct {
    enum load load;
    size_t bursts;
    enum sequel sequel;
    size_t calls_per_second;
} plan;

static sem_t step_done, traffic_begins;
static pthread_barrier_t pool_peak;
static bool pool_peaks_together;

__attribute__((noreturn)) static void sleep_for_ever(void)
{
    for (;;)
        pause();
}

/* A malloc is one call, and its free the next. */
__attribute__((noreturn)) static void *serve_lightly(void *unused)
{
    (void)unused;
    for (int i = 0; i < 100; i++)
        free(allocate_filled(REQUEST_SIZE));
    sem_post(&step_done);
    sem_wait(&traffic_begins);
    for (useconds_t gap = 1000000 / plan.calls_per_second;; usleep(gap)) {
        void *block = allocate_filled(REQUEST_SIZE);
        usleep(gap);
        free(block);
    }
}

static void *serve_bursts(void *unused)
{
    struct burst burst = burst_create(plan.load, BURST_BYTES);
    for (size_t i = 0; i < plan.bursts; i++) {
        burst_fill(&burst);
        burst_free(&burst);
    }
    burst_destroy(&burst);
    if (plan.sequel == SAME_THREAD_SERVES)
        serve_lightly(NULL);
    sem_post(&step_done);
    if (plan.sequel != THREAD_ENDS)
        sleep_for_ever();
    return unused;
}

/* With no helper thread, a longer silence would change nothing. */
static size_t held_after_bursts(char **arguments)
{
    plan.load = (enum load)parse_choice(arguments[0], LOADS);
    plan.bursts = parse_size(arguments[1]);
    use_huge_page_mode(arguments);
    sem_init(&step_done, 0, 0);
    sem_init(&traffic_begins, 0, 0);
    if (plan.sequel == OTHER_THREAD_SERVES) {
        start_thread(serve_lightly, NULL);
        sem_wait(&step_done);
    }
    pthread_t worker = start_thread(serve_bursts, NULL);
    sem_wait(&step_done);
    if (plan.sequel == THREAD_ENDS)
        join_thread(worker);
    return held_bytes();
}

static void silence(char **arguments)
{
    plan.sequel = parse_choice(arguments[2], "ends|sleeps") ? THREAD_SLEEPS : THREAD_ENDS;
    require_bytes_under("held in silence", held_after_bursts(arguments), 72 * MIB);
}

static void light_traffic(char **arguments)
{
    bool other = parse_choice(arguments[2], "same|other");
    plan.sequel = other ? OTHER_THREAD_SERVES : SAME_THREAD_SERVES;
    plan.calls_per_second = parse_size(arguments[3]);
    REQUIRE(plan.calls_per_second > 1, "the traffic needs at least two calls a second");
    size_t in_silence = held_after_bursts(arguments);

    double start = monotonic_seconds();
    sem_post(&traffic_begins);
    size_t in_traffic = await_held_under(16 * MIB, 5);
    printf("%.1f MiB became %.1f in %.1f s\n", (double)in_silence / MIB, (double)in_traffic / MIB,
           monotonic_seconds() - start);
    require_bytes_under("held in silence", in_silence, 72 * MIB);
    require_bytes_under("held in light traffic", in_traffic, 16 * MIB);
}

static void meet_at_peak(void)
{
    pthread_barrier_wait(&pool_peak);
}

static void *work_then_sleep(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    for (int jobs_left = 10; jobs_left > 0; jobs_left--)
        run_pool_job(&random, pool_peaks_together && jobs_left <= 2 ? meet_at_peak : NULL);
    sem_post(&step_done);
    sleep_for_ever();
}

static void pool(char **arguments)
{
    pool_peaks_together = parse_choice(arguments[0], "freely|together");
    use_huge_page_mode(arguments);
    sem_init(&step_done, 0, 0);
    pthread_barrier_init(&pool_peak, NULL, POOL_THREADS);
    for (uintptr_t i = 0; i < POOL_THREADS; i++)
        start_thread(work_then_sleep, (void *)i);
    for (size_t i = 0; i < POOL_THREADS; i++)
        sem_wait(&step_done);
    require_bytes_under("held", held_bytes(), 40 * MIB);
}

static void background(char **arguments)
{
    if (!getenv("MALLOCOPTIONS")) {
        setenv("MALLOCOPTIONS", "background", 1);
        restart(arguments);
    }
    use_huge_page_mode(arguments);
    struct burst burst = burst_create((enum load)parse_choice(arguments[0], LOADS), BURST_BYTES);
    burst_fill(&burst);
    burst_free(&burst);
    usleep(100000);

    /* Huge pages come back with few faults, so the count alone would prove little. */
    size_t kept = resident_bytes();
    size_t faults = page_fault_count();
    burst_fill(&burst);
    faults = page_fault_count() - faults;
    burst_free(&burst);
    burst_destroy(&burst);

    double start = monotonic_seconds();
    size_t held = await_held_under(8 * MIB, 3);
    printf("kept between bursts: %zu MiB; %.1f MiB after %.1f s\n", kept / MIB, (double)held / MIB,
           monotonic_seconds() - start);
    REQUIRE(kept > BURST_BYTES / 20 * 19, "the first burst was given back at once");
    require_count_under("page faults in the second burst", faults,
                        BURST_BYTES / (size_t)getpagesize() / 50);
    require_bytes_under("held in silence", held, 8 * MIB);
}

const struct scenario scenarios[] = {
    {"silence", LOADS " BURSTS ends|sleeps " HUGE_PAGE_MODES, silence},
    {"light-traffic", LOADS " BURSTS same|other CALLS_PER_SECOND " HUGE_PAGE_MODES, light_traffic},
    {"pool", "freely|together " HUGE_PAGE_MODES, pool},
    {"background", LOADS " " HUGE_PAGE_MODES, background},
    {NULL, NULL, NULL},
};
