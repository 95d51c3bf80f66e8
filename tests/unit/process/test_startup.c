/* Start-up, and the fault handler and exit reports that it sets up. */
#include "src/process/startup.h"

#include <errno.h>
#include <multiheap.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "heaps/face/engine.h"
#include "src/debug/fault.h"
#include "tests/support/capture.h"
#include "tests/support/check_main.h"

static int status_of(pid_t child)
{
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    return status;
}

START_TEST(the_environment_is_read_once_as_soon_as_it_exists)
{
    int errors = capture_stream(STDERR_FILENO);
    char *later[] = {"MALLOCALIGN=256", "MALLOCOPTIONS=nonsense", NULL};
    char **original = environ;

    atomic_store(&startup_done, false);
    environ = NULL;
    errno = EDOM;
    startup_ensure();
    bool done_too_soon = atomic_load(&startup_done);
    environ = later;
    startup_ensure();
    startup_run();
    int error = errno;
    environ = original;

    ck_assert(!done_too_soon);
    ck_assert_int_eq(error, EDOM);
    ck_assert_uint_eq(engine_current_settings().alignment, 256);
    ck_assert_int_eq(occurrences(captured(errors), "nonsense"), 1);
}
END_TEST

START_TEST(each_fault_gets_one_line_and_an_abort)
{
    static const char *const wordings[] = {
        [FAULT_DOUBLE_FREE] = "multiheap: double free of 0x1230\n",
        [FAULT_FOREIGN_POINTER] = "multiheap: invalid pointer 0x1230: it was not allocated here",
        [FAULT_INTERIOR_POINTER] = "multiheap: invalid pointer 0x1230: it is not the start",
        [FAULT_FREED_BLOCK_WRITTEN] = "corrupted free list: freed block was written to at 0x1230",
        [FAULT_HEADER_OVERWRITTEN] = "multiheap: corrupted block header at 0x1230",
    };
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    for (size_t fault = 0; fault < sizeof wordings / sizeof *wordings; fault++) {
        int errors = capture_stream(STDERR_FILENO);
        pid_t child = fork();
        if (child == 0)
            fault_handle((enum fault)fault, (void *)0x1230);
        int status = status_of(child);
        ck_assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
        ck_assert_ptr_nonnull(strstr(captured(errors), wordings[fault]));
        ck_assert_int_eq(occurrences(captured(errors), "\n"), 1);
    }
}
END_TEST

START_TEST(reports_are_written_at_exit_with_stderr_closed)
{
    int errors = capture_stream(STDERR_FILENO);
    pid_t child = fork();
    if (child == 0) {
        int result = mh_configure("stats,bucket_statistics:stderr");
        fclose(stderr);
        exit(result);
    }
    ck_assert_int_eq(status_of(child), 0);
    char process[32];
    snprintf(process, sizeof process, ", process %d\n", child);
    ck_assert_int_eq(occurrences(captured(errors), process), 2);
    ck_assert_int_eq(occurrences(captured(errors), "\ntotal "), 1);
}
END_TEST

START_TEST(a_child_that_closes_stderr_lets_the_pipe_end)
{
    int report[2], release[2];
    ck_assert(pipe(report) == 0 && pipe(release) == 0);
    char byte;
    pid_t parent = fork();
    if (parent == 0) {
        dup2(report[1], STDERR_FILENO);
        close(report[1]);
        close(release[1]);
        int result = mh_configure("stats");
        if (fork() == 0) {
            close(STDERR_FILENO);
            _exit((int)read(release[0], &byte, 1));
        }
        _exit(result);
    }
    close(report[1]);
    ck_assert_int_eq(status_of(parent), 0);
    ck_assert_int_eq(read(report[0], &byte, 1), 0);
    close(release[1]);
}
END_TEST

CHECK_MAIN("startup", the_environment_is_read_once_as_soon_as_it_exists,
           each_fault_gets_one_line_and_an_abort, reports_are_written_at_exit_with_stderr_closed,
           a_child_that_closes_stderr_lets_the_pipe_end)
