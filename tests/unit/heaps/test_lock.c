#include <sched.h>

#include "heaps/os/lock.h"
#include "tests/unit/engine_support.h"

#define THREADS 6
#define ROUNDS 20000

static struct lock lock;
static volatile size_t count;

static void *count_once(void *yields)
{
    lock_acquire(&lock);
    size_t before = count;
    if (yields)
        sched_yield();
    count = before + 1;
    lock_release(&lock);
    return NULL;
}

static void *count_often(void *unused)
{
    for (int round = 0; round < ROUNDS; round++)
        count_once(round % 1000 == 0 ? &lock : NULL);
    return unused;
}

static pthread_t start_sleeper(void)
{
    pthread_t thread;
    EXPECT_EQUAL(pthread_create(&thread, NULL, count_once, NULL), 0);
    while (LOAD(lock.state) != LOCK_AWAITED)
        sched_yield();
    return thread;
}

START_TEST(only_a_free_lock_can_be_tried)
{
    EXPECT(lock_try(&lock));
    EXPECT(!lock_try(&lock));
    lock_release(&lock);
    EXPECT(lock_try(&lock));
}
END_TEST

START_TEST(no_update_under_the_lock_is_lost)
{
    pthread_t threads[THREADS];
    for (int nth = 0; nth < THREADS; nth++)
        EXPECT_EQUAL(pthread_create(&threads[nth], NULL, count_often, NULL), 0);
    for (int nth = 0; nth < THREADS; nth++)
        pthread_join(threads[nth], NULL);
    EXPECT_EQUAL(count, THREADS * ROUNDS);
    EXPECT_EQUAL(lock.state, LOCK_FREE);
}
END_TEST

START_TEST(a_sleeper_gets_the_lock_once_it_is_released)
{
    lock_acquire(&lock);
    pthread_t sleeper = start_sleeper();
    EXPECT_EQUAL(count, 0);
    lock_release(&lock);
    pthread_join(sleeper, NULL);
    EXPECT_EQUAL(count, 1);
}
END_TEST

START_TEST(a_frozen_lock_lets_only_its_holder_through)
{
    lock_set_frozen(&lock, true);
    pthread_t sleeper = start_sleeper();
    holds_every_lock = true;
    count_once(NULL);
    holds_every_lock = false;
    EXPECT(count == 1 && lock.state == LOCK_AWAITED);
    lock_set_frozen(&lock, false);
    pthread_join(sleeper, NULL);
    EXPECT_EQUAL(count, 2);
}
END_TEST

START_TEST(a_lock_made_during_a_freeze_joins_it)
{
    lock_join_freeze(&lock);
    EXPECT_EQUAL(lock.state, LOCK_FREE);
    holds_every_lock = true;
    lock_join_freeze(&lock);
    holds_every_lock = false;
    EXPECT(!lock_try(&lock));
    lock_set_frozen(&lock, false);
    EXPECT(lock_try(&lock));
}
END_TEST

CHECK_MAIN("lock", only_a_free_lock_can_be_tried, no_update_under_the_lock_is_lost,
           a_sleeper_gets_the_lock_once_it_is_released, a_frozen_lock_lets_only_its_holder_through,
           a_lock_made_during_a_freeze_joins_it)
