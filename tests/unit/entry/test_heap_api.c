/* <multiheap.h>, and the settings in force behind it. */
#include <errno.h>
#include <multiheap.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/process/apply.h"
#include "src/settings/settings.h"
#include "tests/support/check_main.h"

START_TEST(each_option_reaches_the_engine)
{
    ck_assert_int_eq(mh_configure("multiheap:5,arena_max:7,select:hash,considersize,policy:3.1,"
                                  "align:64,threadcache:off,disclaim,trim_threshold:3M,"
                                  "hugepages:off"),
                     0);
    struct engine_settings engine = engine_current_settings();
    ck_assert_int_eq(engine.heap_count, 5);
    ck_assert_int_eq(engine.heap_cap, 7);
    ck_assert_int_eq(engine.selection, SELECT_HASH);
    ck_assert_int_eq(engine.policy, POLICY_LEGACY);
    ck_assert_uint_eq(engine.alignment, 64);
    ck_assert_uint_eq(engine.retained, 3 << 20);
    ck_assert_int_eq(engine.hugepages, HUGEPAGES_OFF);
    ck_assert(engine.consider_size && !engine.thread_cache && engine.disclaim_on_free);
}
END_TEST

START_TEST(options_not_named_keep_their_values_and_origins)
{
    ck_assert(settings_set(OPTION_ALIGN, 128, FROM_MALLOPT));
    ck_assert_int_eq(mh_configure("disclaim"), 0);
    ck_assert_uint_eq(engine_current_settings().alignment, 128);
    ck_assert_int_eq(settings_given(OPTION_ALIGN).origin, FROM_MALLOPT);
    ck_assert_int_eq(settings_given(OPTION_DISCLAIM).origin, FROM_MH_CONFIGURE);
    ck_assert_int_eq(settings_given(OPTION_SELECT).origin, FROM_DEFAULT);
}
END_TEST

START_TEST(one_bad_item_changes_nothing)
{
    ck_assert_int_eq(mh_configure("policy:3.1,stats,align:3"), EINVAL);
    ck_assert_int_eq(mh_configure("policy:3.1,multiheap:999"), EINVAL);
    ck_assert_int_eq(mh_configure(NULL), EINVAL);
    ck_assert_int_eq(engine_current_settings().policy, POLICY_DEFAULT);
    ck_assert_int_eq(settings_given(OPTION_STATS).origin, FROM_DEFAULT);
}
END_TEST

START_TEST(a_file_name_outlives_the_callers_string)
{
    char options[] = "stats:/dev/null";
    ck_assert_int_eq(mh_configure(options), 0);
    options[8] = 'X';
    struct destination destination;
    settings_destination(OPTION_STATS, &destination);
    ck_assert_str_eq(destination.path, "/dev/null");
}
END_TEST

START_TEST(heaps_and_numbers_correspond)
{
    ck_assert_int_eq(mh_configure("multiheap:40"), 0);
    ck_assert_int_eq(mh_heap_count(), 40);
    for (int number = 0; number < 40; number++)
        ck_assert_int_eq(mh_heap_number(mh_heap_at(number)), number);
    ck_assert_ptr_null(mh_heap_at(-1));
    ck_assert_ptr_null(mh_heap_at(40));
    ck_assert_int_eq(mh_heap_number(NULL), -1);

    void *block = malloc(1);
    ck_assert_ptr_eq(mh_heap_of(block), mh_heap_at(0));
    ck_assert_ptr_null(mh_heap_of(&block));
    ck_assert_ptr_null(mh_heap_of(NULL));
    free(block);
}
END_TEST

static void *configure_until(void *stop)
{
    while (!atomic_load((atomic_bool *)stop)) {
        mh_configure("align:32");
        sched_yield();
    }
    return NULL;
}

START_TEST(a_child_forked_during_a_change_can_make_its_own)
{
    atomic_bool stop = false;
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, configure_until, &stop), 0);
    for (int round = 0; round < 100; round++) {
        pid_t child = fork();
        if (child == 0)
            _exit(mh_configure("align:64"));
        int status;
        ck_assert_int_eq(waitpid(child, &status, 0), child);
        ck_assert_int_eq(status, 0);
    }
    atomic_store(&stop, true);
    pthread_join(thread, NULL);
}
END_TEST

CHECK_MAIN("heap_api", each_option_reaches_the_engine,
           options_not_named_keep_their_values_and_origins, one_bad_item_changes_nothing,
           a_file_name_outlives_the_callers_string, heaps_and_numbers_correspond,
           a_child_forked_during_a_change_can_make_its_own)
