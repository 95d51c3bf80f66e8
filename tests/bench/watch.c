/* watch READINGS PROGRAM [ARGUMENT]...
 *
 * Runs a program, and every few milliseconds writes a line to READINGS: the clock's seconds, the
 * resident KiB and the KiB held. Like the kernel's peak, these are of the largest one process among
 * the program's descendants. Without arguments, says whether the figures are exact. */
#include "harness.h"
#include "held.h"

#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    SHORTEST_PAUSE_MICROSECONDS = 2000,
    /* A reading holds up the program's own mmap and munmap, so it gets a third of the time. */
    PAUSE_PER_READING = 2,
    LIST_BYTES = 4096
};

static size_t total(Held held)
{
    return held.resident + held.hidden;
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as the tree of processes */
static void find_largest_below(pid_t parent, Held *largest)
{
    char path[64], list[LIST_BYTES];
    snprintf(path, sizeof path, "/proc/%d/task/%d/children", parent, parent);
    FILE *file = fopen(path, "r");
    if (!file)
        return;
    char *next = fgets(list, sizeof list, file);
    fclose(file);
    for (pid_t child; next && (child = (pid_t)strtol(next, &next, 10)) > 0;) {
        Held held = held_read(child);
        if (total(held) > total(*largest))
            *largest = held;
        find_largest_below(child, largest);
    }
}

int main(int argc, char **argv)
{
    if (argc == 1) {
        puts(held_is_exact() ? "exact" : "estimated");
        return EXIT_SUCCESS;
    }
    if (argc < 3)
        fail("usage: watch READINGS PROGRAM [ARGUMENT]...");
    if (access("/proc/thread-self/children", R_OK) != 0)
        fail("this kernel does not list a process's children");
    FILE *readings = fopen(argv[1], "we");
    if (!readings)
        fail("cannot write the readings");
    held_bytes(); /* the starting point, where only the whole machine can be measured */

    pid_t program = fork();
    if (program == 0)
        execv(argv[2], &argv[2]);
    if (program <= 0)
        fail("cannot start the program");
    int status;
    pid_t ended;
    while ((ended = waitpid(program, &status, WNOHANG)) == 0) {
        double start = seconds_now();
        Held held = {0};
        find_largest_below(program, &held);
        double end = seconds_now();
        fprintf(readings, "%.6f %zu %zu\n", end, held.resident / KIB, total(held) / KIB);
        usleep(SHORTEST_PAUSE_MICROSECONDS + (useconds_t)(PAUSE_PER_READING * 1e6 * (end - start)));
    }
    if (fclose(readings) != 0)
        fail("cannot write the readings");
    return ended > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE;
}
