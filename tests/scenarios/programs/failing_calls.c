/* Makes one system call fail under the allocator. The allocator bypasses libc's wrappers, so this
 * process supervises a copy of itself through seccomp, from before the copy's start-up. */
#include "../support/measure.h"
#include "../support/scenario.h"
#include "../support/seccomp.h"
#include "../support/workout.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <poll.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* The victim makes this call, which no allocator needs, to end the failures. */
#define RECOVERY_CALL SYS_getppid

static void write_report(void)
{
    int saved = dup(STDERR_FILENO);
    int sink = open("/dev/null", O_WRONLY);
    dup2(sink, STDERR_FILENO);
    malloc_stats();
    dup2(saved, STDERR_FILENO);
    close(sink);
    close(saved);
}

static void victim(char **arguments)
{
    (void)arguments;
    /* Sooner than the supervisor's alarm, so that it can name the failure that caused a hang. */
    alarm(HANG_SECONDS / 6);
    prepare_workout();
    run_workout();
    write_report();
    syscall(RECOVERY_CALL);
    require_sound_heap();

    REQUIRE(run_workout() == 0, "requests are still refused after the failures ended");
    require_sound_heap();
    _exit(EXIT_SUCCESS);
}

struct trial {
    struct call_list calls;
    size_t first_failure; /* the allocator's calls count from 1 */
    size_t last_failure;
    size_t calls_seen;
    bool recovered;
    uintptr_t last_caller;
    bool last_caller_is_allocator;
    _Atomic int listener;
    _Atomic pid_t launcher;
    int status;
};

/* Code as it can be recognized in another process, whatever address it was loaded at. */
struct location {
    unsigned long inode;
    uintptr_t offset;
};

static struct location locate(pid_t process, uintptr_t address)
{
    static struct mapping mappings[2048];
    size_t count = read_mappings(process, mappings, LENGTH(mappings));
    for (size_t i = 0; i < count; i++)
        if (mappings[i].start <= address && address < mappings[i].end)
            return (struct location){mappings[i].inode, address - mappings[i].start};
    return (struct location){0, 0}; /* the process has died */
}

static struct location malloc_code;

/* The allocator enters the kernel from its own file. The loader and libc's threads do not, and
 * would not survive a failure. */
static bool is_from_allocator(struct trial *trial, const struct seccomp_notif *call)
{
    /* It makes these through libc, and libc survives their failure. */
    if (call->data.nr == SYS_write || call->data.nr == SYS_munmap || call->data.nr == SYS_mremap ||
        call->data.nr == SYS_madvise)
        return true;
    if (call->data.instruction_pointer != trial->last_caller) {
        struct location caller = locate((pid_t)call->pid, call->data.instruction_pointer);
        trial->last_caller = call->data.instruction_pointer;
        trial->last_caller_is_allocator = caller.inode == malloc_code.inode;
    }
    return trial->last_caller_is_allocator;
}

/* A filter binds the thread that installs it and its children, so the supervisor stays free. */
static void *launch_victim(void *argument)
{
    struct trial *trial = argument;
    trial->launcher = gettid();
    trial->listener = install_filter(&trial->calls, SECCOMP_RET_USER_NOTIF, SECCOMP_RET_ALLOW,
                                     SECCOMP_FILTER_FLAG_NEW_LISTENER);
    pid_t child;
    char *command[] = {"victim", "victim", NULL};
    REQUIRE(posix_spawn(&child, "/proc/self/exe", NULL, NULL, command, environ) == 0,
            "cannot start the victim");
    waitpid(child, &trial->status, 0);
    return NULL;
}

static bool should_fail(struct trial *trial, const struct seccomp_notif *call)
{
    trial->recovered |= call->data.nr == RECOVERY_CALL;
    if (trial->recovered || (pid_t)call->pid == trial->launcher || !is_from_allocator(trial, call))
        return false;
    trial->calls_seen++;
    return trial->first_failure <= trial->calls_seen && trial->calls_seen <= trial->last_failure;
}

static void answer_call(struct trial *trial)
{
    struct seccomp_notif call = {0};
    if (ioctl(trial->listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0)
        return;
    struct seccomp_notif_resp answer = {.id = call.id};
    int number = call.data.nr;
    if (!should_fail(trial, &call))
        answer.flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
    else if (number == SYS_mmap || number == SYS_mremap || number == SYS_munmap)
        answer.error = -ENOMEM;
    else
        answer.error = -EPERM;
    ioctl(trial->listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
}

/* Returns how often the allocator made the call. */
static size_t run_trial(const char *name, size_t first_failure, size_t last_failure)
{
    struct trial trial = {.calls = parse_calls(name),
                          .first_failure = first_failure,
                          .last_failure = last_failure,
                          .listener = -1};
    trial.calls.numbers[trial.calls.length++] = RECOVERY_CALL;
    pthread_t launcher = start_thread(launch_victim, &trial);
    while (trial.listener < 0)
        usleep(50);
    struct pollfd pending = {.fd = trial.listener, .events = POLLIN};
    while (pthread_tryjoin_np(launcher, NULL) != 0)
        if (poll(&pending, 1, 10) > 0 && (pending.revents & POLLIN))
            answer_call(&trial);
    close(trial.listener);

    REQUIRE(trial.status == 0, "with %s failing %s call %zu, the victim ended: %s", name,
            first_failure == last_failure ? "at" : "from", first_failure,
            WIFSIGNALED(trial.status) ? strsignal(WTERMSIG(trial.status)) : "a check failed");
    return trial.calls_seen;
}

static void fail_in_turn(char **arguments)
{
    const char *name = arguments[0];
    bool must_be_reached = parse_choice(arguments[1], "optional|reached");
    malloc_code = locate(getpid(), (uintptr_t)malloc);

    size_t calls = run_trial(name, SIZE_MAX, SIZE_MAX);
    REQUIRE(calls > 0 || !must_be_reached, "the allocator never called %s", name);
    size_t trials = 0;
    /* Each of the first calls sets up something different; later ones are alike. */
    for (size_t nth = 1; nth <= calls; nth = nth < 6 ? nth + 1 : 2 * nth) {
        run_trial(name, nth, nth);
        run_trial(name, nth, SIZE_MAX);
        trials += 2;
    }
    printf("%s: called %zu times; %zu patterns of failure survived\n", name, calls, trials);
}

const struct scenario scenarios[] = {
    {"fail-in-turn", "CALL optional|reached", fail_in_turn},
    {"victim", "", victim},
    {NULL, NULL, NULL},
};
