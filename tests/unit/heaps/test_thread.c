/* The engine's records of threads. */
#include <limits.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include "heaps/policies/default/slab_index.h"
#include "tests/unit/engine_support.h"

#define SIZE 208 /* of a class that Check does not use */
#define CROWD 48

struct visit {
    struct thread *record;
    void *block;
    int rounds_to_wait;
};

static pthread_key_t key;

static void allocate(void *argument)
{
    struct visit *visit = argument;
    visit->block = malloc(SIZE);
    visit->record = thread_self();
}

static struct visit start_and_allocate(struct worker *worker)
{
    struct visit visit;
    worker_start(worker);
    worker_run(worker, allocate, &visit);
    return visit;
}

static size_t record_count(void)
{
    size_t count = 0;
    LIST_FOR_EACH (thread, &all_threads, struct thread, link)
        count++;
    return count;
}

START_TEST(living_threads_take_turns_at_the_heaps)
{
    static struct worker workers[CROWD];
    configure("multiheap:4");
    for (int nth = 0; nth < CROWD; nth++)
        EXPECT_EQUAL(start_and_allocate(&workers[nth]).record->heap->number, (nth + 1) % 4);
    EXPECT_EQUAL(stats_of_heap(1).threads, CROWD / 4);
}
END_TEST

START_TEST(a_new_thread_inherits_an_idle_record_whose_caches_were_emptied)
{
    static struct worker worker;
    configure("multiheap:1");
    struct visit first = start_and_allocate(&worker);
    size_t records = record_count();
    for (int round = 0; round < 20; round++) {
        worker_stop(&worker);
        EXPECT(first.record->idle && stats_of_heap(0).threads == 1);
        EXPECT_EQUAL(slab_of_block(first.block)->used, round + 1);
        struct visit next = start_and_allocate(&worker);
        EXPECT(next.record == first.record && !next.record->idle);
        EXPECT(slab_of_block(next.block) == slab_of_block(first.block));
    }
    EXPECT_EQUAL(record_count(), records);
}
END_TEST

START_TEST(a_thread_chooses_again_when_the_heaps_change)
{
    static struct worker worker;
    configure("multiheap:1");
    struct visit visit = start_and_allocate(&worker);
    configure("multiheap:2");
    worker_run(&worker, allocate, &visit);
    EXPECT(engine_heap_of(visit.block) == engine_heap_at(1));
    EXPECT(stats_of_heap(0).threads == 1 && stats_of_heap(1).threads == 1);
}
END_TEST

static void allocate_in_destructor(void *argument)
{
    struct visit *visit = argument;
    if (visit->rounds_to_wait-- > 0)
        pthread_setspecific(key, visit);
    else
        allocate(visit);
}

static void set_key(void *visit)
{
    pthread_setspecific(key, visit);
}

/* The key is younger than the engine's, so in each round its destructor runs later. */
static void exit_with_late_call(struct worker *worker, struct visit *visit)
{
    EXPECT_EQUAL(pthread_key_create(&key, allocate_in_destructor), 0);
    worker_run(worker, set_key, visit);
    worker_stop(worker);
    pthread_key_delete(key);
}

START_TEST(calls_after_the_destructor_go_straight_to_the_heap)
{
    static struct worker worker;
    struct visit early = start_and_allocate(&worker), late = {0};
    exit_with_late_call(&worker, &late);
    EXPECT(!late.record && early.record->idle);
    EXPECT(engine_heap_of(late.block) == early.record->heap);
    EXPECT_EQUAL(slab_of_block(late.block)->used, 2);
    free(late.block);
    EXPECT_SOUND(engine_verify());
}
END_TEST

static struct visit die_unannounced(void)
{
    static struct worker worker;
    struct visit visit = {.rounds_to_wait = PTHREAD_DESTRUCTOR_ITERATIONS - 1};
    worker_start(&worker);
    exit_with_late_call(&worker, &visit);
    EXPECT(visit.record && !visit.record->idle);
    /* A join returns a moment before the kernel forgets the thread. */
    while (!os_thread_is_gone(getpid(), visit.record->thread_id))
        sched_yield();
    return visit;
}

START_TEST(reaping_empties_the_dead_and_spares_the_living)
{
    static struct worker worker;
    struct visit living = start_and_allocate(&worker), dead = die_unannounced();
    threads_reap_dead();
    EXPECT(dead.record->idle && slab_of_block(dead.block)->used == 1);
    EXPECT(!living.record->idle && !thread_self()->idle);
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(unannounced_deaths_do_not_pile_up_records)
{
    configure("multiheap:1");
    for (int round = 0; round < 200; round++)
        die_unannounced();
    EXPECT_FOR(record_count() < 20, record_count(), 0);
}
END_TEST

START_TEST(in_a_child_only_the_forking_thread_lives)
{
    static struct worker worker;
    configure("multiheap:1");
    struct visit lost = start_and_allocate(&worker);
    pid_t child = fork();
    if (child == 0) {
        threads_reap_dead();
        _exit(!lost.record->idle || thread_self()->idle || stats_of_heap(0).threads != 1 ||
              thread_self()->process_id != getpid() || engine_verify().what);
    }
    int status;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
    EXPECT(!lost.record->idle);
}
END_TEST

CHECK_MAIN("thread", living_threads_take_turns_at_the_heaps,
           a_new_thread_inherits_an_idle_record_whose_caches_were_emptied,
           a_thread_chooses_again_when_the_heaps_change,
           calls_after_the_destructor_go_straight_to_the_heap,
           reaping_empties_the_dead_and_spares_the_living,
           unannounced_deaths_do_not_pile_up_records, in_a_child_only_the_forking_thread_lives)
