#include "src/command/client.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/command/command.h"
#include "src/command/discovery.h"
#include "src/command/remote.h"

#define LOOK_MILLISECONDS 50
/* Enough for a program that is starting, or has just closed every descriptor, to listen. */
#define SEARCH_MILLISECONDS 600
/* A traced process stops and goes on all the time. */
#define STOPPED_MILLISECONDS 250
#define ANSWER_MILLISECONDS 10000
#define LARGEST_ATTACHMENT (256 * MIB)
#define DEFERRED_MILLISECONDS 600
#define QUIET_MILLISECONDS 3000

struct call {
    pid_t id;
    const char *request;
    int connection;
    struct remote remote;
    bool announces_wait;
};

static bool is_stat(const struct call *call)
{
    return strcmp(call->request, REQUEST_STAT) == 0;
}

/* For how long the request lets the process hold its own threads, which then look stopped. */
static uint64_t time_to_search(const struct call *call)
{
    size_t length = strlen(REQUEST_LEAKS);
    bool is_search = strncmp(call->request, REQUEST_LEAKS, length) == 0;
    return is_search ? 1000 * strtoull(call->request + length, NULL, 10) : 0;
}

static bool can_be_read_from_outside(const struct call *call)
{
    return is_stat(call) || strcmp(call->request, REQUEST_SETTINGS) == 0;
}

const char *outcome_text(enum outcome outcome)
{
    static const char *const texts[] = {
        [OUTCOME_DONE] = "has answered",
        [OUTCOME_GONE] = "is gone: there is no such process",
        [OUTCOME_STOPPED] = "is stopped, and cannot answer until it is continued",
        [OUTCOME_FOREIGN] = "belongs to another user: permission denied",
        [OUTCOME_REFUSED] = "admits only those who could trace it: permission denied; it may be in "
                            "another user or PID namespace, have changed its user, or have "
                            "capabilities that you lack",
        [OUTCOME_DEFERRED] = "has no helper thread yet and is idle: it starts one when it "
                             "allocates while it is being asked",
        [OUTCOME_NOT_MONITORED] = "is not monitored: start it with 'multiheap run --monitor', "
                                  "or with MALLOCOPTIONS=monitor",
        [OUTCOME_NO_LIBRARY] = "does not run on multiheap: start it with 'multiheap run --monitor'",
        [OUTCOME_UNREADABLE] =
            "is not monitored, and cannot be read from outside: permission denied",
        [OUTCOME_OTHER_NETWORK] = "is in another network namespace: ask from inside it, or as root",
        [OUTCOME_SILENT] = "does not answer: it may be frozen or overloaded",
        [OUTCOME_HUNG_UP] = "closed the connection before it had answered",
        [OUTCOME_GARBLED] = "gave an answer that makes no sense: it may run another version of "
                            "multiheap",
        [OUTCOME_BAD_REQUEST] = "does not know the request: it runs another version of multiheap",
        [OUTCOME_NOT_ADOPTED] =
            "cannot adopt these options, and nothing has changed: created heaps "
            "may be using the numbers that the new automatic heaps need",
        [OUTCOME_NO_MEMORY] = "has no memory left for a report",
        [OUTCOME_NO_SUCH_HEAP] = "has no heap of that name or number",
        [OUTCOME_SEVERAL_HEAPS] = "has several heaps of that name: give the number of one",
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

static bool has_no_thread(const struct call *call)
{
    return call->remote.is_found && !call->remote.beacon.has_thread;
}

/* A process with no helper thread looks at its socket as it allocates. What can be had from outside
 * is not worth a long wait. */
static uint64_t time_to_answer(const struct call *call)
{
    if (time_to_search(call) && !has_no_thread(call))
        return ANSWER_MILLISECONDS + time_to_search(call);
    return has_no_thread(call) && can_be_read_from_outside(call) ? DEFERRED_MILLISECONDS
                                                                 : ANSWER_MILLISECONDS;
}

static void announce_wait(struct call *call, uint64_t waited)
{
    if (!call->announces_wait || waited >= time_to_answer(call) ||
        waited < (has_no_thread(call) ? DEFERRED_MILLISECONDS : QUIET_MILLISECONDS))
        return;
    call->announces_wait = false;
    notify("waiting up to %d s for process %d to %s", (int)(time_to_answer(call) / 1000), call->id,
           has_no_thread(call) ? "allocate, which starts its helper thread" : "answer");
}

static uint64_t patience_with(const struct call *call, enum outcome outcome)
{
    switch (outcome) {
    case OUTCOME_NOT_MONITORED:
        if (call->remote.beacon.is_monitored)
            return time_to_answer(call);
        /* A process that has started without the option can be read at once. */
        return call->remote.is_found && is_stat(call) ? 0 : SEARCH_MILLISECONDS;
    case OUTCOME_STOPPED:
        return STOPPED_MILLISECONDS;
    case OUTCOME_SILENT:
        return time_to_answer(call);
    default:
        return 0;
    }
}

/* Nothing is sent to a stopped process, which would carry it out long after we had given up. */
static enum outcome reach(struct call *call)
{
    for (uint64_t start = os_milliseconds();; poll(NULL, 0, LOOK_MILLISECONDS)) {
        struct process process = process_inspect(call->id);
        call->id = process.id;
        enum outcome outcome = outcome_of_state(process.state);
        if (outcome == OUTCOME_DONE) {
            outcome = connect_to_monitor(&process, &call->connection);
            call->remote = remote_look(call->id); /* after connecting, for that listener's key */
        }
        uint64_t waited = os_milliseconds() - start;
        if (waited >= patience_with(call, outcome))
            return outcome;
        announce_wait(call, waited);
    }
}

static enum outcome receive(struct call *call, void *buffer, size_t size)
{
    uint64_t start = os_milliseconds(), seen_running = start;
    for (size_t done = 0; done < size;) {
        ssize_t count = recv(call->connection, (char *)buffer + done, size - done, 0);
        if (count > 0) {
            done += (size_t)count;
            continue;
        }
        bool has_ended = count == 0 || errno != EAGAIN;
        if (os_milliseconds() - start > time_to_answer(call)) {
            call->remote = remote_look(call->id); /* the thread may have started since */
            if (os_milliseconds() - start > time_to_answer(call))
                return OUTCOME_SILENT;
        }
        announce_wait(call, os_milliseconds() - start);
        /* After a hang-up this only sleeps, so that a process on its way out is seen to be gone. */
        struct pollfd wait = {.fd = has_ended ? -1 : call->connection, .events = POLLIN};
        if (poll(&wait, 1, LOOK_MILLISECONDS) > 0)
            continue;
        enum process_state state = process_inspect(call->id).state;
        if (state == PROCESS_GONE || has_ended)
            return state == PROCESS_GONE ? OUTCOME_GONE : OUTCOME_HUNG_UP;
        if (state != PROCESS_STOPPED)
            seen_running = os_milliseconds();
        else if (os_milliseconds() - seen_running > STOPPED_MILLISECONDS + 2 * time_to_search(call))
            return OUTCOME_STOPPED;
    }
    return OUTCOME_DONE;
}

/* Root may be asking a process whose memory is damaged, or whose owner means harm. */
static bool make_safe(struct snapshot *snapshot, size_t size)
{
    if (snapshot->heap_count > MAX_HEAPS || size != snapshot_size(snapshot->heap_count))
        return false;
    snapshot->is_from_outside = false;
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

static enum outcome receive_attachment(struct call *call, struct answer *answer)
{
    if (answer->bytes > LARGEST_ATTACHMENT || (is_stat(call) && answer->bytes < snapshot_size(0)))
        return OUTCOME_GARBLED;
    void *bytes = allocate(answer->bytes + 1);
    enum outcome outcome = receive(call, bytes, answer->bytes);
    if (outcome == OUTCOME_DONE && is_stat(call) && !make_safe(bytes, answer->bytes))
        outcome = OUTCOME_GARBLED;
    if (outcome != OUTCOME_DONE) {
        free(bytes);
    } else if (is_stat(call)) {
        answer->snapshot = bytes;
        answer->snapshot->process =
            (uint64_t)call->id; /* in a container it knows itself by another */
    } else {
        answer->attachment = bytes;
    }
    return outcome;
}

static enum outcome converse(struct call *call, struct answer *answer)
{
    static const enum outcome outcomes[] = {
        [REPLY_DONE] = OUTCOME_DONE,
        [REPLY_NOT_PERMITTED] = OUTCOME_REFUSED,
        [REPLY_BAD_REQUEST] = OUTCOME_BAD_REQUEST,
        [REPLY_NOT_ADOPTED] = OUTCOME_NOT_ADOPTED,
        [REPLY_NO_MEMORY] = OUTCOME_NO_MEMORY,
        [REPLY_NO_SUCH_HEAP] = OUTCOME_NO_SUCH_HEAP,
    };
    /* If this fails, a refusal may be waiting to be read. */
    uint64_t key = call->remote.beacon.key;
    char *request = key ? format_text(REQUEST_KEY "%" PRIu64 " %s", key, call->request)
                        : format_text("%s", call->request);
    answer->was_sent = send(call->connection, request, strlen(request) + 1, MSG_NOSIGNAL) > 0;
    free(request);
    struct reply reply;
    enum outcome outcome = receive(call, &reply, sizeof reply);
    if (outcome != OUTCOME_DONE)
        return outcome;
    if (reply.protocol != MONITOR_PROTOCOL || reply.status >= sizeof outcomes / sizeof *outcomes)
        return OUTCOME_GARBLED;
    answer->bytes = reply.bytes;
    if (reply.status == REPLY_DONE && strcmp(call->request, REQUEST_DISCLAIM) != 0)
        return receive_attachment(call, answer);
    return outcomes[reply.status];
}

/* The socket's silence has several causes, which only the process's memory tells apart. */
static enum outcome find_cause(const struct call *call, enum outcome outcome)
{
    bool is_unheard = outcome == OUTCOME_SILENT || outcome == OUTCOME_NOT_MONITORED;
    if (is_unheard && call->remote.beacon.is_monitored && has_no_thread(call))
        return OUTCOME_DEFERRED;
    if (outcome != OUTCOME_NOT_MONITORED && outcome != OUTCOME_STOPPED)
        return outcome;
    struct remote remote = remote_look(call->id);
    if (remote_lacks_library(call->id, &remote))
        return OUTCOME_NO_LIBRARY;
    bool is_unreadable = remote.is_closed && can_be_read_from_outside(call);
    return outcome == OUTCOME_NOT_MONITORED && is_unreadable ? OUTCOME_UNREADABLE : outcome;
}

static struct answer ask(struct call *call)
{
    struct answer answer = {.outcome = reach(call)};
    if (answer.outcome == OUTCOME_DONE) {
        answer.outcome = converse(call, &answer);
        close(call->connection);
    }
    answer.outcome = find_cause(call, answer.outcome);
    /* Whatever stood in the way, the kernel decides who may read the memory. */
    if (answer.outcome != OUTCOME_DONE && answer.outcome != OUTCOME_GONE && is_stat(call) &&
        (answer.snapshot = remote_snapshot(call->id))) {
        answer.obstacle = answer.outcome;
        answer.outcome = OUTCOME_DONE;
    }
    return answer;
}

struct answer client_ask(pid_t id, const char *request)
{
    return ask(&(struct call){.id = id, .request = request});
}

struct answer client_ask_aloud(pid_t id, const char *request)
{
    return ask(&(struct call){.id = id, .request = request, .announces_wait = true});
}

struct answer client_glance(pid_t id)
{
    struct remote remote = remote_look(id);
    if (remote_lacks_library(id, &remote))
        return (struct answer){.outcome = OUTCOME_NO_LIBRARY};
    struct answer answer = {.obstacle = remote.beacon.is_monitored ? OUTCOME_DEFERRED
                                                                   : OUTCOME_NOT_MONITORED};
    if (remote.is_found && !remote.beacon.has_thread)
        answer.snapshot = remote_snapshot(id);
    return answer.snapshot ? answer : client_ask(id, REQUEST_STAT);
}

bool client_is_pending(const struct answer *answer)
{
    return answer->was_sent &&
           (answer->outcome == OUTCOME_STOPPED || answer->outcome == OUTCOME_SILENT);
}

void client_insist(pid_t id, const char *request, const struct answer *answer)
{
    bool is_pending = strcmp(request, REQUEST_STAT) != 0 && client_is_pending(answer);
    if (answer->outcome != OUTCOME_DONE)
        fail(EXIT_FAILURE, "process %d %s%s", id, outcome_text(answer->outcome),
             is_pending ? PENDING_TEXT : "");
}

struct answer client_demand(pid_t id, const char *request)
{
    struct answer answer = client_ask_aloud(id, request);
    client_insist(id, request, &answer);
    return answer;
}

void warn_unless_in_use(pid_t id, bool may_ask)
{
    struct snapshot *snapshot = remote_snapshot(id);
    if (!snapshot && may_ask)
        snapshot = client_ask(id, REQUEST_STAT).snapshot;
    if (snapshot && snapshot_shows_no_use(snapshot))
        notify("warning: multiheap is not in use in process %d: a sanitizer, valgrind or another "
               "allocator serves malloc, and its blocks are not affected",
               id);
    free(snapshot);
}

bool cursor_take(struct cursor *cursor, void *item, size_t size)
{
    if (size > cursor->left)
        return false;
    memcpy(item, cursor->next, size);
    cursor->next += size;
    cursor->left -= size;
    return true;
}

const char *cursor_take_text(struct cursor *cursor)
{
    const char *text = cursor->next;
    size_t size = strnlen(text, cursor->left) + 1;
    if (size > cursor->left)
        return NULL;
    cursor->next += size;
    cursor->left -= size;
    return text;
}
