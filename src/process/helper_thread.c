#include "src/process/helper_thread.h"

#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/monitor/beacon.h"
#include "src/monitor/server.h"
#include "src/process/apply.h"
#include "src/process/libc_threads.h"
#include "src/report/quiet.h"
#include "src/settings/settings.h"
#include "src/trace/profile/profile.h"

#define TICK_MILLISECONDS 250
/* No call waits for both a futex and a socket, and a prompt end matters more than a prompt answer.
 * So the thread sleeps on the futex, and looks at the socket this often. */
#define MONITOR_MILLISECONDS 50
#define GLANCE_MILLISECONDS 10

/* Whoever sets this owns the monitor, and closes it before clearing this. */
static atomic_bool running;

bool helper_thread_is_wanted(void)
{
    return settings_is_on(OPTION_BACKGROUND) || settings_is_on(OPTION_MONITOR) ||
           settings_is_on(OPTION_PROFILE_EVERY);
}

bool helper_thread_claim(void)
{
    return !atomic_exchange(&running, true);
}

void helper_thread_unclaim(void)
{
    atomic_store(&running, false);
}

/* The directory has two links, one for the main thread, dead or alive, and one for each other. */
static bool kernel_knows_other_threads(void)
{
    struct stat threads;
    return stat("/proc/self/task", &threads) == 0 && threads.st_nlink > 4;
}

/* False as soon as no other thread is left: a program whose main thread called pthread_exit ends
 * with its last thread, and must not wait for this one. */
static bool sleep_in_company(int milliseconds)
{
    for (int left = milliseconds; !engine_wait_for_threads(left); left -= GLANCE_MILLISECONDS) {
        /* A thread that has never allocated tells nobody when it ends. */
        if (!kernel_knows_other_threads())
            return false;
        if (left < GLANCE_MILLISECONDS)
            break;
        poll(NULL, 0, GLANCE_MILLISECONDS);
    }
    return true;
}

/* Returns how long to sleep. */
static int attend_to_monitor(void)
{
    if (!settings_is_on(OPTION_MONITOR)) {
        monitor_close();
        return TICK_MILLISECONDS;
    }
    return monitor_serve(GLANCE_MILLISECONDS, settings_apply) ? 1 : MONITOR_MILLISECONDS;
}

void helper_thread_step_down(void)
{
    beacon.has_thread = false;
    engine_set_tended(false);
    monitor_close();
    atomic_store(&running, false);
}

static bool should_go_on(void)
{
    if (!sleep_in_company(attend_to_monitor())) {
        helper_thread_step_down();
        return false;
    }
    if (helper_thread_is_wanted())
        return true;
    /* Whoever turns an option on again either sees `running` cleared, or is seen here. */
    helper_thread_step_down();
    return helper_thread_is_wanted() && helper_thread_claim();
}

static void *serve(void *unused)
{
    pthread_setname_np(pthread_self(), "multiheap");
    for (uint64_t tended_at = os_milliseconds(); should_go_on();) {
        /* The clock is coarse, so a whole tick may read as a little less. */
        uint64_t now = os_milliseconds();
        engine_set_tended(settings_is_on(OPTION_BACKGROUND));
        if (settings_is_on(OPTION_BACKGROUND) &&
            now - tended_at >= TICK_MILLISECONDS - GLANCE_MILLISECONDS) {
            tended_at = now;
            engine_tend();
        }
        profile_write_if_due();
    }
    return unused;
}

void helper_thread_start(void)
{
    /* libc's records of the thread must outlive any heap that the caller has chosen. */
    struct heap *chosen = engine_heap_use(NULL);
    engine_enrol_thread(); /* or the helper could think itself alone from the start */
    /* Here, it cannot take a descriptor number from under the starting program. */
    if (settings_is_on(OPTION_MONITOR))
        monitor_open(true);

    /* The thread inherits the mask, so it takes no signal even for an instant. */
    sigset_t all, saved;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    engine_set_tended(settings_is_on(OPTION_BACKGROUND));
    beacon.has_thread = true;
    bool started = libc_create_thread(serve);
    pthread_sigmask(SIG_SETMASK, &saved, NULL);
    if (!started) {
        helper_thread_step_down();
        quiet_warn("multiheap: the system refused a helper thread; going on without it\n");
    }
    engine_heap_use(chosen);
}
