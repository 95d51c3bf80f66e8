/* measure REPORT [NAME=VALUE]... PROGRAM [ARGUMENT]...
 *
 * Runs a program and writes its wall seconds, CPU seconds and peak resident KiB to REPORT.
 * The kernel carries a process's peak across exec, so a child of Python would never seem smaller
 * than Python; a child of this program starts from almost nothing. The variables are set here so
 * that only the measured program is preloaded. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum {
    EXIT_CANNOT_RUN = 127,
    EXIT_SIGNAL_BASE = 128
};

static _Noreturn void cannot_run(const char *what)
{
    perror(what);
    _exit(EXIT_CANNOT_RUN);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static double seconds(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

int main(int argc, char **argv)
{
    int program = 2;
    while (program < argc && argv[program][0] != '/' && strchr(argv[program], '='))
        putenv(argv[program++]);
    if (program >= argc) {
        fputs("usage: measure REPORT [NAME=VALUE]... PROGRAM [ARGUMENT]...\n", stderr);
        return EXIT_CANNOT_RUN;
    }

    double start = now();
    pid_t child = fork();
    if (child == 0) {
        execv(argv[program], &argv[program]);
        cannot_run(argv[program]);
    }
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) < 0)
        cannot_run(argv[program]);
    double wall = now() - start;

    FILE *report = fopen(argv[1], "w");
    if (!report)
        cannot_run(argv[1]);
    fprintf(report, "%.9f %.6f %ld\n", wall, seconds(usage.ru_utime) + seconds(usage.ru_stime),
            usage.ru_maxrss);
    if (fclose(report) != 0)
        cannot_run(argv[1]);
    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    fprintf(stderr, "%s\n", strsignal(WTERMSIG(status)));
    return EXIT_SIGNAL_BASE + WTERMSIG(status);
}
