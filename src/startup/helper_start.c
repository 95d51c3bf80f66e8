#include "src/startup/helper_start.h"

#include <errno.h>
#include <link.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/linkage/objects.h"
#include "src/monitor/server.h"
#include "src/report/kernel_file.h"
#include "src/settings/settings.h"
#include "src/startup/helper_thread.h"
#include "src/trace/profile/profile.h"

#define TELLING_GROWTH (4 * MIB)
#define LOOK_MILLISECONDS 100

bool helper_is_deferred;

/* These belong to whoever has claimed the thread. */
static size_t least_held;
static uint64_t looked_at;
static struct status_field first_filters;
static int process_id;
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

static void prepare(void)
{
    static bool is_prepared;
    helper_thread_prepare();
    if (!__atomic_exchange_n(&is_prepared, true, __ATOMIC_RELAXED)) {
        first_filters = count_filters();
        is_malloc_wrapped =
            objects_find_before_ours("calloc") || objects_find_before_ours("malloc");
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

void helper_start_if_due(void)
{
    if (!engine_is_at_rest() || !helper_thread_claim())
        return;
    int saved_errno = errno;
    /* A thread made in the child of a vfork would die at its exec, perhaps holding our locks. */
    if (!LOAD(helper_is_deferred) || !is_time_to_decide() || !loader_is_at_rest() ||
        os_process_id() != process_id) {
        helper_thread_unclaim();
    } else {
        set_deferred(false);
        /* Making a thread allocates, and a wrapper's lock may be held around this very call. */
        if (is_malloc_wrapped || is_in_own_sandbox())
            helper_thread_unclaim();
        else
            helper_thread_start();
    }
    errno = saved_errno;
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
