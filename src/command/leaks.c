/* multiheap leaks */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "src/command/client.h"
#include "src/command/command.h"
#include "src/report/kernel_file.h"
#include "src/trace/leaks/outcome.h"

#define DEFAULT_SECONDS 10

/* Older kernels only say whether there is any. */
static uint64_t count_filters(pid_t id)
{
    struct status_field filters = kernel_status_field(id, "Seccomp_filters:", 10);
    return filters.error == ENODATA ? kernel_status_field(id, "Seccomp:", 10).first : filters.first;
}

/* A filter cannot be read, and may kill the process for the calls that a search makes. One that we
 * share, such as a container's, is meant for any program. */
static void refuse_if_sandboxed(pid_t id)
{
    if (count_filters(id) > count_filters(0))
        fail(EXIT_FAILURE,
             "process %d has a seccomp filter, which may kill it when the search calls clone; if "
             "it allows that, give --force",
             id);
}

static void print_report(struct cursor report)
{
    while (report.left > 0) {
        const char *end = memchr(report.next, '\n', report.left);
        size_t length = end ? (size_t)(end - report.next) : report.left;
        print_safely(report.next, length);
        putchar('\n');
        length += end != NULL;
        report = (struct cursor){report.next + length, report.left - length};
    }
}

static void leaks(void)
{
    int seconds = DEFAULT_SECONDS;
    bool is_forced = false;
    for (int flag; (flag = next_flag()) != -1;) {
        if (flag == 't')
            seconds = read_count("--timeout", optarg);
        is_forced |= flag == 'f';
    }
    if (seconds > MOST_SEARCH_SECONDS)
        fail(EXIT_USAGE, "--timeout can be at most %d seconds", MOST_SEARCH_SECONDS);
    pid_t id = next_process_id();
    expect_no_more_operands();
    if (!is_forced)
        refuse_if_sandboxed(id);

    char request[64];
    snprintf(request, sizeof request, REQUEST_LEAKS "%d", seconds);
    struct answer answer = client_demand(id, request);
    struct cursor in = {answer.attachment, answer.bytes};
    uint32_t outcome;
    if (!cursor_take(&in, &outcome, sizeof outcome) || outcome > LEAKS_NOT_IN_USE)
        fail(EXIT_FAILURE, "process %d %s", id, outcome_text(OUTCOME_GARBLED));
    if (outcome == LEAKS_NOT_RECORDED)
        fail(EXIT_FAILURE,
             "process %d keeps no record of its blocks: start it with 'multiheap run --monitor "
             "--debug leaks', or with MALLOCDEBUG=leaks",
             id);
    if (outcome == LEAKS_NOT_IN_USE)
        fail(EXIT_FAILURE,
             "multiheap is not in use in process %d: a sanitizer, valgrind or another allocator "
             "serves malloc",
             id);
    print_report(in);
    free(answer.attachment);
    if (outcome == LEAKS_NONE)
        return;
    if (fflush(stdout) != 0)
        fail(EXIT_FAILURE, "cannot write the output: %s", strerror(errno));
    _exit(EXIT_FAILURE);
}

const struct verb leaks_verb = {
    .name = "leaks",
    .synopsis = "[FLAG...] PID",
    .summary = "List the unreachable blocks of a running process.",
    .details = "  --timeout N  give up after stopping the threads for N seconds (default 10)\n"
               "  --force      search even under a seccomp filter; the filter must allow clone\n"
               "\n"
               "Start the process with 'multiheap run --monitor --debug leaks'. Its threads are\n"
               "stopped during the search, and continue afterwards. The exit status is 1 if a\n"
               "block is unreachable, or if no search could be made.\n",
    .flags =
        (const struct option[]){
            {"timeout", required_argument, NULL, 't'},
            {"force", no_argument, NULL, 'f'},
            HELP_FLAG,
            {0},
        },
    .perform = leaks,
};
