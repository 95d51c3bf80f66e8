#include <multiheap.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "heaps/pages/reserve.h"
#include "src/debug/checks.h"
#include "tests/concurrency/stress.h"

#define STEPS_IN_CHILD 300

/* The usual value comes most of the time, or the fast paths would seldom be open. */
static const struct {
    const char *usual;
    const char *unusual[3];
} options[] = {
    {"policy:default", {"policy:3.1"}},
    {"align:16", {"align:32", "align:256", "align:4096"}},
    {"multiheap:1", {"multiheap:2", "multiheap:4", "multiheap:48"}},
    {"multiheap:2", {"multiheap:3"}},
    {"select:roundrobin", {"select:hash", "select:cpu"}},
    {"considersize:off", {"considersize"}},
    {"threadcache", {"threadcache:off"}},
    {"disclaim:off", {"disclaim"}},
    {"trim_threshold:0", {"trim_threshold:64M", "trim_threshold:-1"}},
    {"mmap_threshold:-1", {"mmap_threshold:16K", "mmap_threshold:128K"}},
    {"hugepages:auto", {"hugepages:on", "hugepages:off"}},
    {"perturb:0", {"perturb:165"}},
};

static void change_setting(struct seat *seat)
{
    size_t nth = random_below(seat, sizeof options / sizeof *options);
    const char *option = NULL;
    if (one_in(seat, 7)) {
        while (!option)
            option = options[nth].unusual[random_below(seat, 3)];
    }
    require(mh_configure(option ? option : options[nth].usual) == 0, "a setting was refused", NULL);
}

/* No option undoes `multiheap` or `select`, but by default threads reuse each other's blocks. */
static void forget_choice_of_heaps(struct engine_settings *settings, const void *unused)
{
    (void)unused;
    settings->heaps_were_chosen = false;
}

static void read_statistics(struct seat *seat)
{
    struct heap_stats stats;
    struct size_counts sizes;
    int number = (int)random_below(seat, 4);
    if (one_in(seat, 2))
        number = mh_heap_count() - 1 - number; /* likely a created one */
    /* The count may have fallen meanwhile. */
    if (!engine_heap_stats(number, &stats, one_in(seat, 2) ? &sizes : NULL))
        return;
    const size_t wrapped = (size_t)1 << 40;
    require(stats.acquired < wrapped && stats.blocks < wrapped && stats.threads < wrapped,
            "a count fell below zero", NULL);
    require(stats.in_use + stats.free_bytes <= stats.acquired &&
                stats.largest_free_run <= stats.free_bytes,
            "a heap's statistics contradict each other", NULL);
}

void require_sound_heaps(void)
{
    struct heap_damage damage = engine_verify();
    require(!damage.what, damage.what, damage.address);
}

static void *work_in_child(void *seat)
{
    for (int step = 0; step < STEPS_IN_CHILD; step++)
        traffic_step(seat);
    return NULL;
}

static void fork_and_work(struct seat *seat)
{
    pid_t child = fork();
    require(child >= 0, "fork failed", NULL);
    if (child == 0) {
        require_sound_heaps();
        work_in_child(seat);
#ifndef UNDER_THREAD_SANITIZER /* which cannot start a thread here */
        /* It inherits the record of a thread that the fork cut off in mid-call. */
        if (!getenv("TEST_NO_THREAD_AFTER_FORK")) {
            pthread_t thread;
            require(pthread_create(&thread, NULL, work_in_child, seat) == 0, "no thread", seat);
            pthread_join(thread, NULL);
        }
#endif
        engine_disclaim();
        require_sound_heaps();
        _exit(0);
    }
    int status;
    require(waitpid(child, &status, 0) == child && status == 0, "a child failed", NULL);
}

/* The request empties every cache. One that could have fitted would unmap the reserve as well. */
static void run_out_of_memory(void)
{
    require(malloc((size_t)1 << 55) == NULL, "an impossible request succeeded", NULL);
    reserve_unmap_all();
}

void upheaval_step(struct seat *seat)
{
    if (one_in(seat, 150))
        fork_and_work(seat);
    else if (one_in(seat, 40))
        require_sound_heaps();
    else if (one_in(seat, 60))
        run_out_of_memory();
    else if (one_in(seat, 8))
        engine_disclaim();
    else if (one_in(seat, 8))
        engine_tend();
    else if (one_in(seat, 10))
        checks_set(one_in(seat, 7) ? CHECK_DELAY_FREE : 0);
    else if (one_in(seat, 3))
        read_statistics(seat);
    else if (one_in(seat, 4))
        require(engine_configure(forget_choice_of_heaps, NULL), "a setting was refused", NULL);
    else
        change_setting(seat);
}
