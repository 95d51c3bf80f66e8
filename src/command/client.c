#include "src/command/client.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/command/command.h"
#include "src/command/discovery.h"

#define LOOK_MILLISECONDS 50
/* Enough for a program that is starting, or has just closed every descriptor, to listen. */
#define SEARCH_MILLISECONDS 600
/* A traced process stops and goes on all the time. */
#define STOPPED_MILLISECONDS 250
#define ANSWER_MILLISECONDS 10000

const char *outcome_text(enum outcome outcome)
{
    static const char *const texts[] = {
        [OUTCOME_DONE] = "has answered",
        [OUTCOME_GONE] = "is gone: there is no such process",
        [OUTCOME_STOPPED] = "is stopped, and cannot answer until it is continued",
        [OUTCOME_FOREIGN] = "belongs to another user: permission denied",
        [OUTCOME_NOT_MONITORED] = "is not monitored: start it with 'multiheap run --monitor', "
                                  "or with MALLOCOPTIONS=monitor",
        [OUTCOME_OTHER_NETWORK] = "is in another network namespace: ask from inside it, or as root",
        [OUTCOME_SILENT] = "does not answer: it may be frozen or overloaded",
        [OUTCOME_HUNG_UP] = "closed the connection before it had answered",
        [OUTCOME_GARBLED] = "gave an answer that makes no sense: it may run another version of "
                            "multiheap",
        [OUTCOME_BAD_REQUEST] = "refused the request: it may run another version of multiheap",
        [OUTCOME_NOT_ADOPTED] =
            "cannot adopt these options, and nothing has changed: created heaps "
            "may hold the numbers that more automatic ones need",
        [OUTCOME_NO_MEMORY] = "has no memory left for a report",
    };
    return texts[outcome];
}

static enum outcome outcome_of_state(enum process_state state)
{
    static const enum outcome outcomes[] = {
        [PROCESS_RUNNING] = OUTCOME_DONE,
        [PROCESS_STOPPED] = OUTCOME_STOPPED,
        [PROCESS_GONE] = OUTCOME_GONE,
        [PROCESS_FOREIGN] = OUTCOME_FOREIGN,
    };
    return outcomes[state];
}

static uint64_t patience_with(enum outcome outcome)
{
    switch (outcome) {
    case OUTCOME_NOT_MONITORED:
        return SEARCH_MILLISECONDS;
    case OUTCOME_STOPPED:
        return STOPPED_MILLISECONDS;
    case OUTCOME_SILENT:
        return ANSWER_MILLISECONDS;
    default:
        return 0;
    }
}

/* Nothing is sent to a stopped process, which would carry it out long after we had given up. */
static enum outcome reach(pid_t *id, int *connection)
{
    for (uint64_t start = os_milliseconds();; poll(NULL, 0, LOOK_MILLISECONDS)) {
        struct process process = process_inspect(*id);
        *id = process.id;
        enum outcome outcome = outcome_of_state(process.state);
        if (outcome == OUTCOME_DONE)
            outcome = connect_to_monitor(&process, connection);
        if (os_milliseconds() - start >= patience_with(outcome))
            return outcome;
    }
}

static enum outcome receive(int connection, pid_t id, void *buffer, size_t size)
{
    uint64_t start = os_milliseconds(), seen_running = start;
    for (size_t done = 0; done < size;) {
        ssize_t count = recv(connection, (char *)buffer + done, size - done, 0);
        if (count > 0) {
            done += (size_t)count;
            continue;
        }
        bool has_ended = count == 0 || errno != EAGAIN;
        if (os_milliseconds() - start > ANSWER_MILLISECONDS)
            return OUTCOME_SILENT;
        /* After a hang-up this only sleeps, so that a process on its way out is seen to be gone. */
        struct pollfd wait = {.fd = has_ended ? -1 : connection, .events = POLLIN};
        if (poll(&wait, 1, LOOK_MILLISECONDS) > 0)
            continue;
        enum process_state state = process_inspect(id).state;
        if (state == PROCESS_GONE || has_ended)
            return state == PROCESS_GONE ? OUTCOME_GONE : OUTCOME_HUNG_UP;
        if (state != PROCESS_STOPPED)
            seen_running = os_milliseconds();
        else if (os_milliseconds() - seen_running > STOPPED_MILLISECONDS)
            return OUTCOME_STOPPED;
    }
    return OUTCOME_DONE;
}

/* Root may be asking a process whose memory is damaged, or whose owner means harm. */
static bool make_safe(struct snapshot *snapshot, size_t size)
{
    if (size != snapshot_size(snapshot->heap_count))
        return false;
    snapshot->program[sizeof snapshot->program - 1] = '\0';
    snapshot->library_version[sizeof snapshot->library_version - 1] = '\0';
    for (struct heap_row *heap = snapshot->heaps; heap < snapshot->heaps + snapshot->heap_count;
         heap++) {
        heap->name[sizeof heap->name - 1] = '\0';
        if (heap->policy >= POLICY_COUNT)
            return false;
    }
    return true;
}

static enum outcome receive_snapshot(int connection, pid_t id, struct answer *answer)
{
    if (answer->bytes < snapshot_size(0) || answer->bytes > snapshot_size(MAX_HEAPS))
        return OUTCOME_GARBLED;
    struct snapshot *snapshot = allocate(answer->bytes);
    enum outcome outcome = receive(connection, id, snapshot, answer->bytes);
    if (outcome == OUTCOME_DONE && !make_safe(snapshot, answer->bytes))
        outcome = OUTCOME_GARBLED;
    if (outcome != OUTCOME_DONE) {
        free(snapshot);
        return outcome;
    }
    snapshot->process = (uint64_t)id; /* in a container it knows itself by another */
    answer->snapshot = snapshot;
    return OUTCOME_DONE;
}

static enum outcome converse(int connection, pid_t id, const char *request, struct answer *answer)
{
    static const enum outcome outcomes[] = {
        [REPLY_DONE] = OUTCOME_DONE,
        [REPLY_NOT_PERMITTED] = OUTCOME_FOREIGN,
        [REPLY_BAD_REQUEST] = OUTCOME_BAD_REQUEST,
        [REPLY_NOT_ADOPTED] = OUTCOME_NOT_ADOPTED,
        [REPLY_NO_MEMORY] = OUTCOME_NO_MEMORY,
    };
    /* If this fails, a refusal may be waiting to be read. */
    answer->was_sent = send(connection, request, strlen(request) + 1, MSG_NOSIGNAL) > 0;
    struct reply reply;
    enum outcome outcome = receive(connection, id, &reply, sizeof reply);
    if (outcome != OUTCOME_DONE)
        return outcome;
    if (reply.protocol != MONITOR_PROTOCOL || reply.status >= sizeof outcomes / sizeof *outcomes)
        return OUTCOME_GARBLED;
    answer->bytes = reply.bytes;
    if (reply.status == REPLY_DONE && strcmp(request, REQUEST_STAT) == 0)
        return receive_snapshot(connection, id, answer);
    return outcomes[reply.status];
}

struct answer client_ask(pid_t id, const char *request)
{
    int connection = -1;
    struct answer answer = {.outcome = reach(&id, &connection)};
    if (answer.outcome == OUTCOME_DONE) {
        answer.outcome = converse(connection, id, request, &answer);
        close(connection);
    }
    return answer;
}

struct answer client_demand(pid_t id, const char *request)
{
    struct answer answer = client_ask(id, request);
    bool is_pending = answer.was_sent && strcmp(request, REQUEST_STAT) != 0 &&
                      (answer.outcome == OUTCOME_STOPPED || answer.outcome == OUTCOME_SILENT);
    if (answer.outcome != OUTCOME_DONE)
        fail(EXIT_FAILURE, "process %d %s%s", id, outcome_text(answer.outcome),
             is_pending ? "; the request may yet take effect" : "");
    return answer;
}
