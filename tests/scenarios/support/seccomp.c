#include "seccomp.h"

#include "scenario.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* No call that opens a file is here, so no filter can allow one. */
static const struct {
    const char *name;
    int number;
} known_calls[] = {
    {"clock_gettime", SYS_clock_gettime},
    {"futex", SYS_futex},
    {"getcpu", SYS_getcpu},
    {"getpid", SYS_getpid},
    {"getrandom", SYS_getrandom},
    {"getrusage", SYS_getrusage},
    {"gettid", SYS_gettid},
    {"madvise", SYS_madvise},
    {"membarrier", SYS_membarrier},
    {"mmap", SYS_mmap},
    {"mremap", SYS_mremap},
    {"munmap", SYS_munmap},
    {"sched_getaffinity", SYS_sched_getaffinity},
    {"tgkill", SYS_tgkill},
    {"write", SYS_write},
    /* For trying other allocators. */
    {"brk", SYS_brk},
    {"mprotect", SYS_mprotect},
};

static int call_number(const char *name, size_t length)
{
    for (size_t i = 0; i < LENGTH(known_calls); i++)
        if (strlen(known_calls[i].name) == length && !strncmp(known_calls[i].name, name, length))
            return known_calls[i].number;
    fail("the system call %.*s is not in known_calls", (int)length, name);
}

struct call_list parse_calls(const char *names)
{
    struct call_list calls = {.length = 0};
    while (*names) {
        REQUIRE(calls.length < LENGTH(known_calls), "too many system calls");
        size_t length = strcspn(names, ",");
        calls.numbers[calls.length++] = call_number(names, length);
        names += length + (names[length] == ',');
    }
    return calls;
}

int install_filter(const struct call_list *calls, unsigned listed_action, unsigned other_action,
                   unsigned flags)
{
    struct sock_filter code[2 * LENGTH(calls->numbers) + 2];
    unsigned short length = 0;
    code[length++] =
        (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
    for (size_t i = 0; i < calls->length; i++) {
        code[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, calls->numbers[i], 0, 1);
        code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, listed_action);
    }
    code[length++] = (struct sock_filter)BPF_STMT(BPF_RET, other_action);

    struct sock_fprog program = {length, code};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    int result = (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program);
    if (result < 0)
        skip("the kernel refuses the seccomp filter");
    return result;
}

static void report_forbidden_call(int signal_number, siginfo_t *details, void *context)
{
    (void)signal_number;
    (void)context;
    fail("system call %d is not on the list", details->si_syscall);
}

void allow_only(struct call_list *allowed)
{
    allowed->numbers[allowed->length++] = SYS_exit_group;
#ifndef __GLIBC__
    allowed->numbers[allowed->length++] = SYS_writev; /* for musl's printf */
#endif
    struct sigaction action = {.sa_sigaction = report_forbidden_call, .sa_flags = SA_SIGINFO};
    sigaction(SIGSYS, &action, NULL);
    install_filter(allowed, SECCOMP_RET_ALLOW, SECCOMP_RET_TRAP, SECCOMP_FILTER_FLAG_TSYNC);
}
