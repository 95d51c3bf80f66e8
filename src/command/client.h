/* Asking a monitored process. */
#ifndef SRC_COMMAND_CLIENT_H
#define SRC_COMMAND_CLIENT_H

#include <sys/types.h>

#include "src/monitor/protocol.h"
#include "src/report/snapshot.h"

enum outcome {
    OUTCOME_DONE,
    OUTCOME_GONE,
    OUTCOME_STOPPED,
    OUTCOME_FOREIGN,
    OUTCOME_REFUSED,
    OUTCOME_DEFERRED,
    OUTCOME_NOT_MONITORED,
    OUTCOME_NO_LIBRARY,
    OUTCOME_UNREADABLE,
    OUTCOME_OTHER_NETWORK,
    OUTCOME_SILENT,
    OUTCOME_HUNG_UP,
    OUTCOME_GARBLED,
    OUTCOME_BAD_REQUEST,
    OUTCOME_NOT_ADOPTED,
    OUTCOME_NO_MEMORY,
    OUTCOME_NO_SUCH_HEAP,
    OUTCOME_SEVERAL_HEAPS
};

struct answer {
    enum outcome outcome;
    enum outcome obstacle; /* why the snapshot was read from outside, if it was */
    bool was_sent;
    uint64_t bytes;
    struct snapshot *snapshot; /* for REQUEST_STAT; checked, and the caller's to free */
    char *attachment;          /* for any other but REQUEST_DISCLAIM; not checked, and likewise */
};

/* Reads an attachment. */
struct cursor {
    const char *next;
    size_t left;
};

/* False or NULL if it ends too soon. */
bool cursor_take(struct cursor *, void *item, size_t size);
const char *cursor_take_text(struct cursor *);

/* A process that cannot answer REQUEST_STAT itself is read from outside, if we may. */
struct answer client_ask(pid_t, const char *request);

/* The same, but a long wait is announced on stderr. */
struct answer client_ask_aloud(pid_t, const char *request);

/* As client_ask for REQUEST_STAT, but one of many: it does not wait for a process that has no
 * helper thread or no library, and so starts no thread there. */
struct answer client_glance(pid_t);

/* For an answer to REQUEST_STAT: whether the process may have the monitor option. */
static inline bool answer_shows_monitor(const struct answer *answer)
{
    return answer->obstacle != OUTCOME_NOT_MONITORED;
}

/* Whether a request that failed has reached the process, which may yet carry it out. */
bool client_is_pending(const struct answer *);
#define PENDING_TEXT "; the request may yet take effect"

/* Ends the command unless the outcome is OUTCOME_DONE. */
void client_insist(pid_t, const char *request, const struct answer *);

/* Asks aloud, and insists. */
struct answer client_demand(pid_t, const char *request);

/* Says on stderr if another allocator serves its malloc. */
void warn_unless_in_use(pid_t, bool may_ask);

/* What follows "process N". */
const char *outcome_text(enum outcome);

#endif
