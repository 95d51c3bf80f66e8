#include "src/command/process.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "src/command/command.h"

struct status {
    char state;
    long threads;
};

/* The kernel has escaped backslashes and line ends. */
static void read_name(struct process *process, const char *value)
{
    size_t length = 0;
    for (; *value && *value != '\n' && length + 1 < sizeof process->name; value++) {
        char letter = *value;
        if (letter == '\\' && (value[1] == '\\' || value[1] == 'n'))
            letter = *++value == 'n' ? '\n' : '\\';
        process->name[length++] = letter;
    }
    process->name[length] = '\0';
}

static void read_field(const char *name, char *value, struct process *process,
                       struct status *status)
{
    if (strcmp(name, "State") == 0) {
        status->state = value[0];
    } else if (strcmp(name, "Name") == 0) {
        read_name(process, value);
    } else if (strcmp(name, "PPid") == 0) {
        process->parent = (pid_t)strtol(value, NULL, 10);
    } else if (strcmp(name, "Threads") == 0) {
        status->threads = strtol(value, NULL, 10);
    } else if (strcmp(name, "Tgid") == 0) {
        process->id = process->own_id = (pid_t)strtol(value, NULL, 10);
    } else if (strcmp(name, "NStgid") == 0) {
        const char *innermost = strrchr(value, '\t');
        process->own_id = (pid_t)strtol(innermost ? innermost : value, NULL, 10);
    } else if (strcmp(name, "Uid") == 0) {
        process->real_user = (uid_t)strtoul(value, &value, 10);
        process->effective_user = (uid_t)strtoul(value, NULL, 10);
    } else if (strcmp(name, "VmRSS") == 0) {
        process->resident = strtoull(value, NULL, 10) * 1024;
    } else if (strcmp(name, "RssAnon") == 0) {
        process->anonymous = strtoull(value, NULL, 10) * 1024;
    }
}

struct process process_inspect(pid_t id)
{
    struct process process = {.state = PROCESS_GONE, .id = id, .own_id = id};
    /* Signal 0 only asks, and works where /proc hides other users. */
    if (kill(id, 0) != 0) {
        process.state = errno == EPERM ? PROCESS_FOREIGN : PROCESS_GONE;
        return process;
    }

    char path[64];
    snprintf(path, sizeof path, "/proc/%d/status", id);
    FILE *file = fopen(path, "re");
    if (!file) {
        int error = errno;
        if (kill(id, 0) == 0)
            fail(EXIT_FAILURE, "cannot read %s: %s", path, strerror(error));
        return process;
    }
    struct status status = {.state = 'X'};
    for (char line[512]; fgets(line, sizeof line, file);) {
        char *separator = strstr(line, ":\t");
        if (separator) {
            *separator = '\0';
            read_field(line, separator + 2, &process, &status);
        }
    }
    fclose(file);

    /* A process outlives a main thread that called pthread_exit. */
    if (status.state == 'T' || status.state == 't')
        process.state = PROCESS_STOPPED;
    else if ((status.state != 'Z' && status.state != 'X') || status.threads > 1)
        process.state = PROCESS_RUNNING;
    return process;
}

char *process_command_line(const struct process *process)
{
    char path[64], *line = allocate(COMMAND_LINE_SIZE);
    snprintf(path, sizeof path, "/proc/%d/cmdline", process->id);
    FILE *file = fopen(path, "re");
    size_t length = file ? fread(line, 1, COMMAND_LINE_SIZE - 1, file) : 0;
    if (file)
        fclose(file);
    for (size_t nth = 0; nth < length; nth++) {
        if (line[nth] == '\0')
            line[nth] = ' ';
    }
    /* A server that has written a title over its arguments pads it. */
    while (length > 0 && line[length - 1] == ' ')
        line[--length] = '\0';
    if (length == 0)
        stpcpy(line, process->name);
    return line;
}
