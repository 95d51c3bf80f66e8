/* stress [SECONDS [SEED]]: threads come and go, and do everything to the allocator at once.
 *
 * The seed fixes the threads' random numbers, but not how their calls interleave. */
#include "tests/concurrency/stress.h"
#include "src/debug/checks.h"

#include <multiheap.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "heaps/face/engine.h"

#define SEATS 5
#define MOST_STEPS_PER_THREAD 6000
#define STEPS_PER_UPHEAVAL 600
#define STEPS_PER_VISIT 150
#define STEPS_IN_DESTRUCTOR 40
#define STACK_SIZE (4 * MIB)

static struct seat seats[SEATS];
/* libc keeps stacks of its own for reuse, and with them blocks that would count as leaked. */
static char stacks[2 * SEATS][STACK_SIZE] __attribute__((aligned(64 * KIB)));
static pthread_key_t late_key;
static bool stopping;
static size_t threads_run;
static __thread bool exit_goes_unannounced;

void fail(const char *what, const void *address)
{
    fprintf(stderr, "stress: %s (%p)\n", what, address);
    abort();
}

/* Stands in for a first call that comes too late for the engine's destructor; ThreadSanitizer
 * cannot run code that late. */
int __real_pthread_setspecific(pthread_key_t, const void *);
int __wrap_pthread_setspecific(pthread_key_t key, const void *value)
{
    return exit_goes_unannounced ? 0 : __real_pthread_setspecific(key, value);
}

static void work_after_engines_destructor(void *seat)
{
    for (int step = 0; step < STEPS_IN_DESTRUCTOR; step++)
        traffic_step(seat);
    created_step(seat);
}

static void *work(void *seat)
{
    exit_goes_unannounced = one_in(seat, 8);
    ((struct seat *)seat)->names_heaps = one_in(seat, 2);
    if (one_in(seat, 2))
        pthread_setspecific(late_key, seat);
    size_t steps = random_below(seat, one_in(seat, 2) ? MOST_STEPS_PER_THREAD : 100);
    for (; steps > 0; steps--) {
        if (one_in(seat, STEPS_PER_UPHEAVAL))
            upheaval_step(seat);
        else if (one_in(seat, STEPS_PER_VISIT))
            created_step(seat);
        else
            traffic_step(seat);
    }
    if (exit_goes_unannounced)
        tsan_note_last_call();
    return NULL;
}

static pthread_t start_thread(void *(*function)(void *), struct seat *seat, char *stack)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, stack, STACK_SIZE);
    require(pthread_create(&thread, &attributes, function, seat) == 0, "no thread", seat);
    pthread_attr_destroy(&attributes);
    return thread;
}

/* Each seat has its own usher: a common one would order the threads, and so hide races. */
static void *keep_seat_filled(void *seat)
{
    do {
        pthread_join(start_thread(work, seat, stacks[SEATS + ((struct seat *)seat - seats)]), NULL);
        ADD(threads_run, 1);
    } while (!LOAD(stopping));
    return NULL;
}

static size_t live_blocks(void)
{
    size_t blocks = 0;
    struct heap_stats stats;
    for (int number = 0; engine_heap_stats(number, &stats, NULL); number++)
        blocks += stats.blocks;
    return blocks;
}

int main(int argc, char **argv)
{
    unsigned seconds = argc > 1 ? (unsigned)strtoul(argv[1], NULL, 0) : 4;
    unsigned long seed = argc > 2 ? strtoul(argv[2], NULL, 0) : 1;
    printf("%u seconds with seed %lu\n", seconds, seed);
    fflush(stdout);
    free(malloc(1)); /* so that the engine's key comes before ours */
    pthread_key_create(&late_key, work_after_engines_destructor);
    /* Once used, the automatic heaps keep their numbers from created ones. */
    require(mh_configure("multiheap:48") == 0 && mh_heap_at(47) && mh_configure("multiheap:2") == 0,
            "a setting was refused", NULL);
    size_t blocks_before = live_blocks();

    pthread_t ushers[SEATS];
    for (size_t nth = 0; nth < SEATS; nth++) {
        seats[nth].random = (seed * SEATS + nth) << 32;
        ushers[nth] = start_thread(keep_seat_filled, &seats[nth], stacks[nth]);
    }
    sleep(seconds);
    STORE(stopping, true);
    for (size_t nth = 0; nth < SEATS; nth++) {
        pthread_join(ushers[nth], NULL);
        traffic_clear_seat(&seats[nth]);
    }
    traffic_clear_exchange();
    created_clear();
    checks_set(0); /* completes the delayed frees */

    require_sound_heaps();
    require(live_blocks() == blocks_before, "blocks were lost or counted twice", NULL);
    require(mh_configure("policy:default") == 0, "a setting was refused", NULL);
    engine_disclaim();
    require_sound_heaps();
    printf("%zu threads ran\n", threads_run);
    return 0;
}
