#include "src/command/discovery.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "src/command/command.h"

/* The id alone is not proof: a socket can outlive the process that made it, whose id is reused. */
static bool is_served_by(int fd, const struct process *process)
{
    struct ucred peer;
    socklen_t length = sizeof peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) == 0 &&
           peer.pid == process->id &&
           (peer.uid == 0 || peer.uid == process->real_user || peer.uid == process->effective_user);
}

static enum outcome try_name(const char *name, const struct process *process, int *connection)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strnlen(name, sizeof address.sun_path - 1);
    memcpy(address.sun_path + 1, name, length);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        fail(EXIT_FAILURE, "cannot make a socket: %s", strerror(errno));

    enum outcome outcome = OUTCOME_NOT_MONITORED;
    if (connect(fd, (struct sockaddr *)&address,
                (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + length)) != 0) {
        outcome = errno == EAGAIN ? OUTCOME_SILENT : OUTCOME_NOT_MONITORED;
    } else if (is_served_by(fd, process)) {
        *connection = fd;
        return OUTCOME_DONE;
    }
    close(fd);
    return outcome;
}

/* Tries each listener in `table` that is named for the process; with no `connection`, only says
 * whether there is one. */
static enum outcome search(const char *table, const struct process *process, int *connection)
{
    FILE *file = fopen(table, "re");
    if (!file)
        return OUTCOME_NOT_MONITORED;
    char prefix[64], line[512];
    snprintf(prefix, sizeof prefix, "@" MONITOR_NAME_PREFIX "%d/", process->own_id);
    enum outcome best = OUTCOME_NOT_MONITORED;
    while (best != OUTCOME_DONE && fgets(line, sizeof line, file)) {
        char flags[16], name[128];
        if (sscanf(line, "%*s %*s %*s %15s %*s %*s %*s %127s", flags, name) != 2 ||
            strtoul(flags, NULL, 16) == 0 || strncmp(name, prefix, strlen(prefix)) != 0)
            continue;
        enum outcome outcome = connection ? try_name(name + 1, process, connection) : OUTCOME_DONE;
        if (outcome != OUTCOME_NOT_MONITORED)
            best = outcome;
    }
    fclose(file);
    return best;
}

static bool enter_network_of(pid_t id)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/ns/net", id);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool entered = fd >= 0 && setns(fd, CLONE_NEWNET) == 0;
    if (fd >= 0)
        close(fd);
    return entered;
}

/* Each namespace's files have inodes of their own, and unlike ns/net anyone may look at them. */
static bool is_same_file(const char *one, const char *other)
{
    struct stat first, second;
    return stat(one, &first) == 0 && stat(other, &second) == 0 && first.st_ino == second.st_ino;
}

bool seems_monitored(const struct process *process)
{
    char table[64];
    snprintf(table, sizeof table, "/proc/%d/net/unix", process->id);
    return search(table, process, NULL) == OUTCOME_DONE;
}

enum outcome connect_to_monitor(const struct process *process, int *connection)
{
    static const char our_table[] = "/proc/thread-self/net/unix";
    enum outcome outcome = search(our_table, process, connection);
    char its_table[64];
    snprintf(its_table, sizeof its_table, "/proc/%d/net/unix", process->id);
    if (outcome == OUTCOME_DONE || is_same_file(our_table, its_table) ||
        search(its_table, process, NULL) != OUTCOME_DONE)
        return outcome;
    return enter_network_of(process->id) ? search(our_table, process, connection)
                                         : OUTCOME_OTHER_NETWORK;
}
