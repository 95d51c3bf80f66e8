/* Reading another process's memory, as a tracer may but without stopping it. Its owner may mean
 * harm, so all that is read is checked, and the work is bounded. */
#ifndef SRC_COMMAND_REMOTE_H
#define SRC_COMMAND_REMOTE_H

#include <sys/types.h>

#include "src/monitor/beacon.h"
#include "src/report/program.h"
#include "src/report/snapshot.h"

struct remote {
    bool is_mapped;   /* the shared library is, though it may be a release with no beacon */
    bool is_hidden;   /* we may not even see its mappings */
    bool is_closed;   /* we may not read its memory */
    bool is_searched; /* its mappings have been read for a beacon */
    bool is_found;    /* otherwise the rest is zero */
    struct beacon beacon;
    char program[PROGRAM_NAME_SIZE];
    uint64_t held_bytes;
};

struct remote remote_look(pid_t);

/* Whether it surely has no copy of the library, of any release. */
bool remote_lacks_library(pid_t, const struct remote *);

/* NULL if the heaps cannot be read, or are another version's. The caller frees it. */
struct snapshot *remote_snapshot(pid_t);

/* As the monitor's answer to REQUEST_SURVEY, or NULL. The caller frees it. */
char *remote_survey(pid_t, size_t *size);

#endif
