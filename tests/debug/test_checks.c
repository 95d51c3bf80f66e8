/* The checks that a program can switch while it runs, and the error hook. */
#include "src/debug/checks.h"

#include <pthread.h>

#include "heaps/face/engine.h"
#include "src/debug/diversion.h"
#include "src/entry/dispatch.h"
#include "tests/support/check_main.h"

#define SIZE 200

static struct heap *heap;
static int errors[ERROR_NEVER_ALLOCATED + 1];
static pthread_barrier_t meeting;

static bool count_error(enum error_kind kind, const void *address)
{
    (void)address;
    errors[kind]++;
    dispatch_free(dispatch_allocate(3000, 0, false, NULL));
    return true;
}

static char *start_with(unsigned checks)
{
    heap = engine_heap_create(NULL, &(struct heap_options){0});
    checks_set_error_hook(count_error);
    checks_set(checks);
    return memset(dispatch_allocate_in(heap, SIZE, 0, false), 'x', SIZE);
}

static size_t live_blocks(void)
{
    struct heap_stats stats;
    engine_heap_stats(engine_heap_number(heap), &stats, NULL);
    return stats.blocks;
}

static void *free_and_wait(void *block)
{
    dispatch_free(block);
    pthread_barrier_wait(&meeting);
    pthread_barrier_wait(&meeting);
    return NULL;
}

static pthread_t free_in_thread(void *block)
{
    pthread_t thread;
    pthread_barrier_init(&meeting, NULL, 2);
    pthread_create(&thread, NULL, free_and_wait, block);
    pthread_barrier_wait(&meeting);
    return thread;
}

static void end_thread(pthread_t thread)
{
    pthread_barrier_wait(&meeting);
    pthread_join(thread, NULL);
}

START_TEST(the_fast_path_reopens_when_the_last_reason_goes)
{
    ck_assert_uint_eq(checks_set(CHECK_SCRIBBLE), 0);
    diversion_set_perturb(1);
    ck_assert_uint_eq(checks_set(0), CHECK_SCRIBBLE);
    ck_assert(engine_current_settings().diverted);
    diversion_set_perturb(0);
    ck_assert(!engine_current_settings().diverted);
}
END_TEST

START_TEST(a_free_waits_for_the_next_call)
{
    char *block = start_with(CHECK_DELAY_FREE | CHECK_SCRIBBLE);
    dispatch_free(block);
    char first = block[0], last = block[SIZE - 1];
    dispatch_allocate(1, 0, false, NULL);
    ck_assert(first == 'x' && last == 'x' && block[SIZE - 1] == 0);
    ck_assert_uint_eq(live_blocks(), 0);
}
END_TEST

START_TEST(a_free_waits_for_its_own_thread)
{
    pthread_t thread = free_in_thread(start_with(CHECK_DELAY_FREE));
    dispatch_free(dispatch_allocate(1, 0, false, NULL));
    ck_assert_uint_eq(live_blocks(), 1);
    end_thread(thread);
    ck_assert_uint_eq(live_blocks(), 0);
}
END_TEST

START_TEST(a_waiting_free_does_not_outlive_its_heap)
{
    pthread_t thread = free_in_thread(start_with(CHECK_DELAY_FREE));
    ck_assert(dispatch_destroy_heap(heap));
    start_with(CHECK_DELAY_FREE | CHECK_POINTERS);
    ck_assert_uint_eq(live_blocks(), 1);
    end_thread(thread);
    ck_assert_uint_eq(live_blocks(), 1);
    ck_assert_int_eq(errors[ERROR_ALREADY_FREED], 0);
}
END_TEST

static void *free_in_scope(void *block)
{
    engine_heap_use(heap);
    dispatch_free(block);
    engine_finish_own_free();
    return live_blocks() ? block : NULL;
}

/* glibc allocates the room for a thread's keys beyond the first 32. */
START_TEST(delaying_leaves_nothing_of_its_own_in_a_chosen_heap)
{
    pthread_key_t key;
    for (int nth = 0; nth < 40; nth++)
        pthread_key_create(&key, NULL);
    pthread_t thread;
    void *left;
    pthread_create(&thread, NULL, free_in_scope, start_with(CHECK_DELAY_FREE));
    pthread_join(thread, &left);
    ck_assert_ptr_null(left);
}
END_TEST

START_TEST(a_waiting_block_counts_as_freed)
{
    char *block = start_with(CHECK_DELAY_FREE | CHECK_POINTERS);
    pthread_t thread = free_in_thread(block);
    dispatch_free(block);
    ck_assert_ptr_null(dispatch_reallocate(block, 1000, NULL));
    end_thread(thread);
    ck_assert_int_eq(errors[ERROR_ALREADY_FREED], 2);
    ck_assert_int_eq(errors[ERROR_OUT_OF_MEMORY], 0);
}
END_TEST

START_TEST(a_bad_free_is_not_delayed)
{
    char *block = start_with(CHECK_DELAY_FREE);
    dispatch_free(block + 16);
    int after_interior = errors[ERROR_NEVER_ALLOCATED];
    dispatch_free(errors);
    ck_assert(after_interior == 1 && errors[ERROR_NEVER_ALLOCATED] == 2);
    ck_assert_ptr_null(dispatch_allocate(SIZE_MAX, 0, false, NULL));
    ck_assert_int_eq(errors[ERROR_OUT_OF_MEMORY], 1);
}
END_TEST

START_TEST(damage_fails_the_call_on_entry_and_on_exit)
{
    char *block = start_with(0);
    dispatch_free(block);
    for (unsigned check = CHECK_ON_ENTRY; check <= CHECK_ON_EXIT; check *= 2) {
        checks_set(check);
        block[0] ^= 1;
        void *refused = dispatch_allocate(1, 0, false, NULL);
        block[0] ^= 1;
        ck_assert(!refused && dispatch_allocate(1, 0, false, NULL));
    }
    ck_assert_int_eq(errors[ERROR_HEAP_DAMAGED], 2);
}
END_TEST

CHECK_MAIN("checks", the_fast_path_reopens_when_the_last_reason_goes,
           a_free_waits_for_the_next_call, a_free_waits_for_its_own_thread,
           a_waiting_free_does_not_outlive_its_heap, a_waiting_block_counts_as_freed,
           delaying_leaves_nothing_of_its_own_in_a_chosen_heap, a_bad_free_is_not_delayed,
           damage_fails_the_call_on_entry_and_on_exit)
