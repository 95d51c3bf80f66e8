#include "src/process/helper_start.h"

#include <errno.h>
#include <link.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/linking/objects.h"
#include "src/monitor/server.h"
#include "src/process/helper_thread.h"
#include "src/process/libc_threads.h"
#include "src/report/kernel_file.h"
#include "src/settings/settings.h"
#include "src/trace/profile/profile.h"

#define TELLING_GROWTH (4 * MIB)
#define LOOK_MILLISECONDS 100

const bool helper_is_available = true;
bool helper_is_deferred;

/* These belong to whoever has claimed the thread. */
static size_t least_held;
static uint64_t looked_at;
static struct status_field first_filters;
static int process_id;
static bool is_due;

static bool is_malloc_wrapped;

static struct status_field count_filters(void)
{
    struct status_field filters = kernel_status_field(0, "Seccomp_filters:", 10);
    return filters.error == ENODATA ? kernel_status_field(0, "Seccomp:", 10) : filters;
}

/* A filter that the program has put on itself may kill it for making a thread. A process that
 * can no longer read its status, for whatever reason, may have one. */
static bool is_in_own_sandbox(void)
{
    struct status_field filters = count_filters();
    return filters.error != first_filters.error ||
           (!filters.error && filters.first != first_filters.first);
}

static void set_deferred(bool deferred)
{
    STORE(is_due, false);
    STORE(helper_is_deferred, deferred);
    engine_set_ticking(deferred && settings_is_on(OPTION_MONITOR));
}

/* Safe in a fork handler, even under a signal handler: it takes no lock and allocates nothing. */
static void defer(void)
{
    least_held = engine_held_bytes();
    process_id = os_process_id();
    looked_at = os_milliseconds();
    if (settings_is_on(OPTION_MONITOR))
        monitor_open(false);
    set_deferred(true);
}

static void after_fork_in_child(void)
{
    int saved_errno = errno;
    helper_thread_step_down();
    if (helper_thread_is_wanted())
        defer();
    errno = saved_errno;
}

void helper_survey(void)
{
    static bool is_claimed;
    if (__atomic_exchange_n(&is_claimed, true, __ATOMIC_RELAXED))
        return;
    libc_threads_survey();
    is_malloc_wrapped = objects_find_before_ours("malloc") || objects_find_before_ours("calloc") ||
                        objects_find_before_ours("realloc");
}

static void prepare(void)
{
    static bool is_prepared;
    helper_survey(); /* another library's constructor may have come before ours */
    if (!__atomic_exchange_n(&is_prepared, true, __ATOMIC_RELAXED)) {
        first_filters = count_filters();
        pthread_atfork(NULL, NULL, after_fork_in_child);
    }
}

/* libc still says that there are threads in the child of a process that had some. */
static bool has_other_threads(void)
{
    return engine_thread_count() > 1;
}

static bool is_time_to_decide(void)
{
    size_t held = engine_held_bytes();
    least_held = min_size(least_held, held);
    if (held - least_held >= TELLING_GROWTH || has_other_threads() || profile_is_due())
        return true;
    uint64_t now = os_milliseconds();
    if (!settings_is_on(OPTION_MONITOR) || now - looked_at < LOOK_MILLISECONDS)
        return false;
    looked_at = now;
    return !monitor_is_undisturbed() && (is_in_own_sandbox() || monitor_has_caller());
}

/* A new thread needs the loader's tables of thread-local storage. */
static bool loader_is_at_rest(void)
{
#ifdef __GLIBC__
    return _r_debug.r_state == RT_CONSISTENT;
#else
    return true;
#endif
}

/* Once it is due, calls are counted, so that one of the program's comes here even if the cache
 * serves them all. */
static bool has_become_due(void)
{
    if (!LOAD(is_due) && is_time_to_decide()) {
        STORE(is_due, true);
        engine_set_ticking(true);
    }
    return LOAD(is_due);
}

bool helper_start_if_due(const void *caller)
{
    if (!engine_is_at_rest() || !helper_thread_claim())
        return false;
    int saved_errno = errno;
    bool is_wanted_now = LOAD(helper_is_deferred) && has_become_due();
    /* A thread made in the child of a vfork would die at its exec, perhaps holding our locks. */
    bool is_possible = is_wanted_now && libc_allows_thread_from(caller) && loader_is_at_rest() &&
                       os_process_id() == process_id;
    if (is_possible)
        set_deferred(false);
    /* A wrapper hides who has called it, and may hold a lock around this very call. */
    if (is_possible && !is_malloc_wrapped && !is_in_own_sandbox())
        helper_thread_start();
    else
        helper_thread_unclaim();
    errno = saved_errno;
    return is_wanted_now && !is_possible;
}

/* These fail or abort in a process that has two threads. */
static bool is_a_launcher(void)
{
    static const char calls[][16] = {"unshare", "setns", "capset", "cap_set_proc", "capng_apply"};
    for (size_t nth = 0; nth < sizeof calls / sizeof *calls; nth++) {
        if (objects_program_imports(calls[nth]))
            return true;
    }
    return false;
}

/* A parent that /proc knows and getppid does not has put us in a sandbox's namespace. */
static bool has_inherited_options(char **environment)
{
    int parent = (int)kernel_status_field(0, "PPid:", 10).first;
    if (parent == 0)
        return false;
    bool is_option = settings_is_on(OPTION_BACKGROUND) || settings_is_on(OPTION_MONITOR);
    const char *prefix = is_option ? "MALLOCOPTIONS=" : "MALLOCDEBUG=";
    for (; environment && *environment; environment++) {
        if (strncmp(*environment, prefix, strlen(prefix)) == 0)
            return getppid() == 0 || kernel_environment_has(parent, *environment);
    }
    return false;
}

void helper_follow_environment(char **environment)
{
    if (!helper_thread_is_wanted())
        return;
    int saved_errno = errno;
    prepare();
    if (is_a_launcher() || has_inherited_options(environment))
        defer();
    else if (helper_thread_claim())
        helper_thread_start();
    errno = saved_errno;
}

void helper_follow_settings(void)
{
    int saved_errno = errno;
    bool is_wanted = helper_thread_is_wanted();
    if (is_wanted)
        prepare();
    /* Another thread may hold the claim for a moment, only to look. */
    bool is_claimed;
    while (!(is_claimed = helper_thread_claim()) && LOAD(helper_is_deferred))
        os_nap();
    if (is_claimed) {
        set_deferred(false);
        if (is_wanted)
            helper_thread_start();
        else
            helper_thread_step_down();
    }
    errno = saved_errno;
}
