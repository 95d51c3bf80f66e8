/* What malloc_trim gives back, and what it costs other threads. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/regions.h"
#include "../support/scenario.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LONGEST_WAIT_MS 10
#define STALL_ATTEMPTS 3

static void survivors(char **arguments)
{
    use_huge_page_mode(arguments);
    struct burst burst = burst_create(parse_load(arguments[0]), 480 * MIB);
    burst_fill(&burst);
    void *chain = burst_spare_survivors(&burst);
    burst_free(&burst);
    burst_destroy(&burst);
    malloc_trim(0);
    printf("resident: %.1f MiB\n", (double)resident_bytes() / MIB);
    require_bytes_under("held", held_bytes(), 16 * MIB);
    chain_free(&chain);
}

static void commit_charge(char **arguments)
{
    use_huge_page_mode(arguments);
    size_t before = committed_bytes();
    struct burst burst = burst_create(parse_load(arguments[0]), GIB);
    burst_fill(&burst);
    burst_free(&burst);
    burst_destroy(&burst);
    malloc_trim(0);
    size_t after = committed_bytes();
    require_bytes_under("still committed", after > before ? after - before : 0, 72 * MIB);
}

static atomic_bool serving, trim_began, trim_ended;

/* A clock that stops while the thread could run but has no processor. Without schedstat it is the
 * plain clock. */
static double own_seconds(int schedstat)
{
    for (unsigned long long queued = 0;;) {
        double time = monotonic_seconds();
        char text[96] = "";
        pread(schedstat, text, sizeof text - 1, 0);
        unsigned long long queued_now = strtoull(strchrnul(text, ' '), NULL, 10);
        if (queued_now == queued)
            return time - (double)queued / 1e9;
        queued = queued_now;
    }
}

/* Each request needs more blocks than a thread's cache holds. */
static void *serve_requests(void *result)
{
    double *longest = result;
    int schedstat = open("/proc/thread-self/schedstat", O_RDONLY | O_CLOEXEC);
    void *blocks[500];
    for (double start = own_seconds(schedstat); !trim_ended; serving = true) {
        for (size_t i = 0; i < LENGTH(blocks); i++)
            blocks[i] = must_allocate(200 + i % 8 * 300);
        for (size_t i = 0; i < LENGTH(blocks); i++)
            free(blocks[i]);
        double end = own_seconds(schedstat);
        if (trim_began && end - start > *longest)
            *longest = end - start;
        start = end;
    }
    return NULL;
}

static bool trims_without_stalling(void)
{
    enum {
        COUNT = 1 << 19
    };
    REQUIRE(mallopt(M_ARENA_MAX, 1) == 1, "cannot put both threads in one heap");
    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) == 1, "cannot leave all the work to the trim");
    void **blocks = map_scratch(COUNT * sizeof *blocks);
    for (size_t i = 0; i < COUNT; i++)
        blocks[i] = allocate_filled(1000);
    for (size_t i = 0; i < COUNT; i++)
        if (i % 16 != 0)
            free(blocks[i]);

    double longest = 0;
    pthread_t server = start_thread(serve_requests, &longest);
    while (!serving)
        usleep(10000);
    size_t before = resident_bytes();
    trim_began = true;
    double start = monotonic_seconds();
    malloc_trim(0);
    double duration = monotonic_seconds() - start;
    trim_ended = true;
    join_thread(server);

    size_t after = resident_bytes();
    printf("trim from %zu to %zu MiB: %.0f ms; longest wait: %.1f ms (limit %d)\n", before / MIB,
           after / MIB, duration * 1e3, longest * 1e3, LONGEST_WAIT_MS);
    return longest * 1e3 < LONGEST_WAIT_MS;
}

/* A busy machine can stop the thread that holds a lock, but seldom does so every time. */
static void stall(char **arguments)
{
    for (int attempt = 0; attempt < STALL_ATTEMPTS; attempt++) {
        pid_t child = fork_in_huge_page_mode(arguments);
        if (child == 0)
            _exit(trims_without_stalling() ? EXIT_SUCCESS : EXIT_FAILURE);
        if (child_succeeds(child))
            return;
    }
    fail("the other thread waited too long in every attempt");
}

const struct scenario scenarios[] = {
    {"survivors", LOADS " " HUGE_PAGE_MODES, survivors},
    {"commit-charge", LOADS " " HUGE_PAGE_MODES, commit_charge},
    {"stall", HUGE_PAGE_MODES, stall},
    {NULL, NULL, NULL},
};
