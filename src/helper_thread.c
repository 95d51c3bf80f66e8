#include "src/helper_thread.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "heaps/engine.h"
#include "src/report/writer.h"
#include "src/settings/settings.h"

#define TICK_MILLISECONDS 250
#define GLANCE_MILLISECONDS 10

static atomic_bool running;

static bool is_wanted(void)
{
    return settings_given(OPTION_BACKGROUND).number != 0;
}

/* The directory has two links, one for the main thread, dead or alive, and one for each other. */
static bool kernel_knows_other_threads(void)
{
    struct stat threads;
    return stat("/proc/self/task", &threads) == 0 && threads.st_nlink > 4;
}

/* False as soon as no other thread is left: a program whose main thread called pthread_exit ends
 * with its last thread, and must not wait for this one. */
static bool sleep_in_company(void)
{
    for (int slept = 0; slept < TICK_MILLISECONDS; slept += GLANCE_MILLISECONDS) {
        if (engine_wait_for_threads(TICK_MILLISECONDS))
            return true;
        /* A thread that has never allocated tells nobody when it ends. */
        if (!kernel_knows_other_threads())
            return false;
        poll(NULL, 0, GLANCE_MILLISECONDS);
    }
    return true;
}

static bool should_go_on(void)
{
    if (!sleep_in_company()) {
        atomic_store(&running, false);
        return false;
    }
    if (is_wanted())
        return true;
    /* Whoever turns the option on again either sees `running` cleared, or is seen here. */
    atomic_store(&running, false);
    return is_wanted() && !atomic_exchange(&running, true);
}

static void *serve(void *unused)
{
    pthread_setname_np(pthread_self(), "multiheap");
    while (should_go_on())
        engine_tend();
    return unused;
}

static void complain(void)
{
    struct writer out = {.fd = STDERR_FILENO};
    writer_text(&out, "multiheap: the system refused a helper thread; going on without it\n");
    writer_flush(&out);
}

static void restart_in_child(void)
{
    atomic_store(&running, false);
    helper_thread_follow_settings();
}

static void start(void)
{
    static atomic_bool follows_forks;
    if (!atomic_exchange(&follows_forks, true))
        pthread_atfork(NULL, NULL, restart_in_child);
    engine_enrol_thread(); /* or the helper could think itself alone from the start */

    /* The thread inherits the mask, so it takes no signal even for an instant. */
    sigset_t all, saved;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    pthread_t thread;
    bool started = pthread_create(&thread, NULL, serve, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &saved, NULL);
    if (started) {
        pthread_detach(thread);
    } else {
        atomic_store(&running, false);
        complain();
    }
}

void helper_thread_follow_settings(void)
{
    int saved_errno = errno;
    if (is_wanted() && !atomic_exchange(&running, true)) {
        /* libc's records of the thread must outlive any heap that the caller has chosen. */
        struct heap *chosen = engine_heap_use(NULL);
        start();
        engine_heap_use(chosen);
    }
    errno = saved_errno;
}
