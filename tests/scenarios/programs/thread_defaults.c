/* A program that has set libc's default attributes for threads, when the helper thread is to start.
 */
#include "../support/blocks.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <multiheap.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* libc then copies the set of processors, and so allocates, under the lock on the defaults. */
static void set_default_affinity(void)
{
    cpu_set_t processors;
    pthread_attr_t attributes;
    sched_getaffinity(0, sizeof processors, &processors);
    pthread_attr_init(&attributes);
    pthread_attr_setaffinity_np(&attributes, sizeof processors, &processors);
    REQUIRE(pthread_setattr_default_np(&attributes) == 0, "cannot set the defaults");
}

static void grow_inside_libc(void)
{
    for (int count = 0; count < 100000; count++) {
        pthread_attr_t copy;
        pthread_getattr_default_np(&copy);
    }
    /* An older glibc makes no such copies. */
    for (int count = 0; count < 300000; count++)
        REQUIRE(strdup("a string of about thirty bytes"), "strdup failed");
    REQUIRE(thread_count() == 1, "the helper has started in a call of libc's");
    for (int count = 0; count < 10000; count++)
        free(must_allocate(100));
    REQUIRE(thread_count() == 2, "the program's own calls have started no helper");
}

/* A deadlock would block every signal but SIGKILL. */
static void locked_in_libc(char **arguments)
{
    (void)arguments;
    REQUIRE(mh_configure("background") == 0, "mh_configure failed");
    set_default_affinity();
    pid_t child = fork();
    if (child == 0) {
        timer_t timer;
        timer_create(CLOCK_MONOTONIC,
                     &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL},
                     &timer);
        timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_sec = HANG_SECONDS / 2}, NULL);
        grow_inside_libc();
        _exit(EXIT_SUCCESS);
    }
    require_clean_exit(child);
}

static void open_signal_mask(char **arguments)
{
    (void)arguments;
#if __GLIBC_PREREQ(2, 32)
    sigset_t signals;
    pthread_attr_t attributes;
    sigemptyset(&signals);
    pthread_attr_init(&attributes);
    pthread_attr_setsigmask_np(&attributes, &signals);
    REQUIRE(pthread_setattr_default_np(&attributes) == 0, "cannot set the defaults");
    REQUIRE(mh_configure("background") == 0 && thread_count() == 2, "there is no helper");

    sigaddset(&signals, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    kill(getpid(), SIGUSR1);
    usleep(300000);
    REQUIRE(sigtimedwait(&signals, NULL, &(struct timespec){0}) == SIGUSR1, "the signal was taken");
#else
    skip("this glibc has no signal mask among a thread's attributes");
#endif
}

const struct scenario scenarios[] = {
    {"locked-in-libc", "", locked_in_libc},
    {"open-signal-mask", "", open_signal_mask},
    {NULL, NULL, NULL},
};
