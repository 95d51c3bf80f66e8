/* Programs that give up system calls, or that run as another user. */
#include "../support/blocks.h"
#include "../support/scenario.h"
#include "../support/seccomp.h"
#include "../support/workout.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define NOBODY 65534

static void sandbox(char **arguments)
{
    /* What libc needs to end a thread. */
    static const int libc_calls[] = {SYS_exit, SYS_rt_sigprocmask};
    struct call_list allowed = parse_calls(arguments[0]);
    for (size_t i = 0; i < LENGTH(libc_calls); i++)
        allowed.numbers[allowed.length++] = libc_calls[i];
    prepare_workout();
    allow_only(&allowed);
    REQUIRE(run_workout() == 0, "requests were refused");
    printf("ran with %zu system calls allowed\n", allowed.length);
}

enum probe_finding {
    SAW_SETTINGS = 1,
    WAS_SECURE = 2,
    PROBE_RAN = 16
};

/* Exits with its findings. */
static void probe(char **arguments)
{
    (void)arguments;
    bool all_aligned = true;
    for (int i = 0; i < 8; i++)
        all_aligned &= (uintptr_t)must_allocate(24) % 4096 == 0;
    exit(PROBE_RAN | (all_aligned ? SAW_SETTINGS : 0) | (getauxval(AT_SECURE) ? WAS_SECURE : 0));
}

static void copy_this_program(const char *path)
{
    int source = open("/proc/self/exe", O_RDONLY);
    int copy = open(path, O_WRONLY | O_CREAT | O_EXCL, 0700);
    REQUIRE(source >= 0 && copy >= 0, "cannot copy this program: %m");
    while (sendfile(copy, source, NULL, MIB) > 0)
        continue;
    close(source);
    close(copy);
}

struct probe_result {
    int findings;
    bool made_report;
};

static struct probe_result run_probe(mode_t mode)
{
    chmod("probe", mode);
    pid_t child = fork();
    if (child == 0) {
        setenv("MALLOCOPTIONS", "stats:report", 1);
        setenv("MALLOCALIGN", "4096", 1);
        execl("./probe", "probe", "probe", NULL);
        _exit(EXIT_FAILURE);
    }
    int status = 0;
    waitpid(child, &status, 0);
    return (struct probe_result){WIFEXITED(status) ? WEXITSTATUS(status) : 0, !unlink("report")};
}

/* The loader ignores LD_PRELOAD in a set-uid program, so this needs a build that is linked with
 * the library. The copy belongs to nobody, so running it gives no one any privilege. */
static void set_uid(char **arguments)
{
    (void)arguments;
    if (geteuid() != 0)
        skip("only root can give a program to another user");
    char directory[] = P_tmpdir "/multiheap-XXXXXX";
    REQUIRE(mkdtemp(directory) && chdir(directory) == 0, "cannot make a directory: %m");
    copy_this_program("probe");
    bool given_away = chown("probe", NOBODY, NOBODY) == 0 && chown(".", NOBODY, NOBODY) == 0;
    struct probe_result ordinary = run_probe(0755);
    struct probe_result privileged = run_probe(S_ISUID | 0755);
    unlink("probe");
    rmdir(directory);

    REQUIRE(ordinary.findings == (PROBE_RAN | SAW_SETTINGS) && ordinary.made_report,
            "the settings do nothing even in an ordinary program");
    REQUIRE(privileged.findings & PROBE_RAN, "the set-uid program did not finish");
    if (!given_away || !(privileged.findings & WAS_SECURE))
        skip("the set-uid bit has no effect here");
    REQUIRE(!(privileged.findings & SAW_SETTINGS), "the set-uid program obeyed MALLOCALIGN");
    REQUIRE(!privileged.made_report, "the set-uid program made a report file");
    printf("settings: obeyed without the set-uid bit, ignored with it\n");
}

const struct scenario scenarios[] = {
    {"sandbox", "CALL,CALL...", sandbox},
    {"set-uid", "", set_uid},
    {"probe", "", probe},
    {NULL, NULL, NULL},
};
