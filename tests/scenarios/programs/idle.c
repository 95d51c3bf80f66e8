/* What a service holds once its work is done, when it never asks for memory to be given back. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/clock.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/scenario.h"
#include "../support/traffic.h"

#include <malloc.h>
#include <multiheap.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define BURST_BYTES (300 * MIB)
#define POOL_THREADS 200
#define BASE_ALLOWANCE (8 * MIB)
#define SMALL_PROCESS (16 * MIB)
/* With those of its cache. They stay when its pages go. */
#define RECORDS_OF_HEAP (12 * KIB)

static struct {
    struct load load;
    size_t bursts, burst_bytes;
    size_t milliseconds_apart;
    bool thread_sleeps;
} plan;

static sem_t step_done;
static pthread_barrier_t pool_peak;
static bool pool_peaks_together;

static void serve_bursts(void)
{
    struct burst burst = burst_create(plan.load, plan.burst_bytes);
    for (size_t i = 0; i < plan.bursts; i++) {
        pass_time(i > 0 ? plan.milliseconds_apart : 0);
        burst_fill(&burst);
        burst_free(&burst);
    }
    burst_destroy(&burst);
}

static void *serve_and_stop(void *unused)
{
    serve_bursts();
    sem_post(&step_done);
    if (plan.thread_sleeps)
        sleep_for_ever();
    return unused;
}

static void serve_in_other_thread(void)
{
    sem_init(&step_done, 0, 0);
    pthread_t worker = start_thread(serve_and_stop, NULL);
    sem_wait(&step_done);
    if (!plan.thread_sleeps)
        join_thread(worker);
}

/* With no helper thread, a longer silence would change nothing. */
static void silence(char **arguments)
{
    plan.load = parse_load(arguments[0]);
    plan.bursts = parse_size(arguments[1]);
    plan.burst_bytes = BURST_BYTES;
    plan.milliseconds_apart = 3000;
    plan.thread_sleeps = parse_choice(arguments[2], "ends|sleeps");
    use_huge_page_mode(arguments);
    serve_in_other_thread();
    require_bytes_under("held in silence", held_bytes(), SMALL_PROCESS);
}

/* The bursts come back to back, in the thread that has the traffic or in one that then sleeps. */
static void light_traffic(char **arguments)
{
    plan.load = parse_load(arguments[0]);
    plan.burst_bytes = parse_size(arguments[1]);
    plan.bursts = 3;
    plan.thread_sleeps = parse_choice(arguments[2], "same|other");
    use_huge_page_mode(arguments);
    struct traffic traffic = traffic_prepare(arguments[3], parse_size(arguments[4]));
    if (plan.thread_sleeps)
        serve_in_other_thread();
    else
        serve_bursts();
    printf("resident after the bursts: %zu MiB\n", resident_bytes() / MIB);
    REQUIRE(resident_bytes() > plan.burst_bytes / 2, "little was kept, so this proves nothing");
    traffic_run(&traffic);
    require_bytes_under("held in light traffic", held_bytes(),
                        SMALL_PROCESS + traffic_bytes(&traffic));
}

/* Neither a loop nor the clock changes a figure that the program has fixed. */
static void trim_threshold(char **arguments)
{
    size_t threshold = parse_size(arguments[1]);
    plan.load = parse_load(arguments[0]);
    plan.burst_bytes = 2 * threshold;
    plan.bursts = 3;
    plan.thread_sleeps = true;
    use_huge_page_mode(arguments);
    REQUIRE(mallopt(M_TRIM_THRESHOLD, (int)threshold) == 1, "mallopt refused the threshold");
    struct traffic traffic = traffic_prepare("malloc", 100);
    size_t limit = threshold + SMALL_PROCESS - BASE_ALLOWANCE;
    serve_in_other_thread();
    require_bytes_under("held after the bursts", held_bytes(), limit);
    traffic_run(&traffic);
    require_bytes_under("held in light traffic", held_bytes(), limit);
    REQUIRE(held_bytes() > threshold / 4 * 3, "far less than the threshold was kept");
}

/* A byte for each page from the lowest block of a burst to the highest. */
struct page_table {
    uintptr_t first, count;
    unsigned char *states;
};

enum page_state {
    PAGE_UNSEEN,
    PAGE_FREED,
    PAGE_LIVE
};

static struct page_table page_table_for(const struct burst *burst)
{
    uintptr_t page = (uintptr_t)getpagesize(), low = UINTPTR_MAX, high = 0;
    for (size_t i = 0; i < burst->count; i++) {
        uintptr_t start = (uintptr_t)burst->blocks[i];
        uintptr_t end = start + malloc_usable_size(burst->blocks[i]);
        low = start < low ? start : low;
        high = end > high ? end : high;
    }
    size_t count = high / page - low / page + 1;
    return (struct page_table){low / page, count, map_scratch(count)};
}

static void mark_pages(struct page_table *table, void *block, enum page_state state)
{
    uintptr_t page = (uintptr_t)getpagesize(), start = (uintptr_t)block;
    for (uintptr_t at = start / page; at <= (start + malloc_usable_size(block) - 1) / page; at++)
        if (table->states[at - table->first] < state)
            table->states[at - table->first] = (unsigned char)state;
}

static size_t resident_in_state(const struct page_table *table, enum page_state state)
{
    size_t page = (size_t)getpagesize(), bytes = 0;
    for (size_t i = 0; i < table->count; i++) {
        unsigned char is_resident = 0;
        if (table->states[i] == state)
            mincore((void *)((table->first + i) * page), page, &is_resident);
        bytes += (is_resident & 1) * page;
    }
    return bytes;
}

/* So many blocks of every so many are freed: the first ones, or any. */
static void holes(char **arguments)
{
    size_t freed = parse_size(arguments[1]), period = parse_size(arguments[2]);
    bool at_random = parse_choice(arguments[3], "first|any");
    REQUIRE(freed < period, "some blocks must survive");
    use_huge_page_mode(arguments);
    struct traffic traffic = traffic_prepare("malloc", 100);
    size_t before = held_bytes();
    struct burst burst = burst_create(parse_load(arguments[0]), 96 * MIB);
    burst_fill(&burst);
    struct page_table table = page_table_for(&burst);
    uint64_t random = 1;
    for (size_t i = 0; i < burst.count; i++) {
        bool survives = (at_random ? random_below(&random, period) : i % period) >= freed;
        mark_pages(&table, burst.blocks[i], survives ? PAGE_LIVE : PAGE_FREED);
        if (survives)
            burst.blocks[i] = NULL;
    }
    burst_free(&burst);
    burst_destroy(&burst);
    traffic_run(&traffic);

    size_t live = resident_in_state(&table, PAGE_LIVE), allowance = BASE_ALLOWANCE + live / 16;
    printf("pages in use: %zu MiB\n", live / MIB);
    /* The allocator's pages in use have a little more than these blocks on them. */
    require_bytes_under("wholly free pages", resident_in_state(&table, PAGE_FREED),
                        allowance + MIB);
    require_bytes_under("held", held_growth(before), live + allowance + 6 * MIB);
}

/* Each connection has a heap, handles one request in it, and stays open. */
static void emptied_heaps(char **arguments)
{
    size_t count = parse_size(arguments[1]);
    use_huge_page_mode(arguments);
    struct traffic traffic = traffic_prepare("malloc", 100);
    struct burst burst = burst_create(parse_load(arguments[0]), parse_size(arguments[2]));
    for (size_t i = 0; i < count; i++) {
        mh_heap *heap = mh_heap_create("connection", NULL);
        REQUIRE(heap, "cannot create heap %zu", i);
        mh_heap_use(heap);
        burst_fill(&burst);
        mh_heap_use(NULL);
        burst_free(&burst);
        pass_time(i % 10 == 0);
    }
    burst_destroy(&burst);
    traffic_run(&traffic);
    require_bytes_under("held", held_bytes(), SMALL_PROCESS + count * RECORDS_OF_HEAP);
}

/* The only way in which a program gives up memory under the 3.1 policy. */
static void destroyed_heaps(char **arguments)
{
    size_t count = parse_size(arguments[1]);
    use_huge_page_mode(arguments);
    struct burst burst = burst_create(parse_load(arguments[0]), parse_size(arguments[2]));
    mh_heap **heaps = map_scratch(count * sizeof(mh_heap *));
    for (size_t i = 0; i < count; i++) {
        REQUIRE((heaps[i] = mh_heap_create("request", NULL)), "cannot create heap %zu", i);
        mh_heap_use(heaps[i]);
        burst_fill(&burst);
        burst.count = 0;
    }
    mh_heap_use(NULL);
    burst_destroy(&burst);
    for (size_t i = 0; i < count; i++)
        REQUIRE(mh_heap_destroy(heaps[i]) == 0, "cannot destroy heap %zu", i);
    require_bytes_under("held in silence", held_bytes(), SMALL_PROCESS + count * RECORDS_OF_HEAP);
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
    struct traffic traffic = traffic_prepare("malloc", 100);
    for (uintptr_t i = 0; i < POOL_THREADS; i++)
        start_thread(work_then_sleep, (void *)i);
    for (size_t i = 0; i < POOL_THREADS; i++)
        sem_wait(&step_done);
    /* Two peaks in a row are a loop, whose memory stays until the clock moves. */
    if (pool_peaks_together)
        traffic_run(&traffic);
    require_bytes_under("held", held_bytes(), 40 * MIB);
}

static void background(char **arguments)
{
    if (!getenv("MALLOCOPTIONS")) {
        setenv("MALLOCOPTIONS", "background", 1);
        restart(arguments);
    }
    use_huge_page_mode(arguments);
    struct burst burst = burst_create(parse_load(arguments[0]), BURST_BYTES);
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
    {"light-traffic", LOADS " BYTES same|other " CALLS " SIZE " HUGE_PAGE_MODES, light_traffic},
    {"trim-threshold", LOADS " THRESHOLD " HUGE_PAGE_MODES, trim_threshold},
    {"holes", LOADS " FREED OF_EVERY first|any " HUGE_PAGE_MODES, holes},
    {"emptied-heaps", LOADS " HEAPS BYTES_EACH " HUGE_PAGE_MODES, emptied_heaps},
    {"destroyed-heaps", LOADS " HEAPS BYTES_EACH " HUGE_PAGE_MODES, destroyed_heaps},
    {"pool", "freely|together " HUGE_PAGE_MODES, pool},
    {"background", LOADS " " HUGE_PAGE_MODES, background},
    {NULL, NULL, NULL},
};
