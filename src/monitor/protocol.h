/* What the command and a monitored process say to each other.
 *
 * The process listens on the abstract Unix socket "multiheap/PID/RANDOM", which vanishes with it.
 * The random part keeps the name from being taken first, by another user or by the same PID in
 * another namespace; clients find it in /proc/net/unix. A connection carries one request, as a
 * string with its closing zero, and one reply. Neither side trusts the other. */
#ifndef SRC_MONITOR_PROTOCOL_H
#define SRC_MONITOR_PROTOCOL_H

#include <stdint.h>

#include "src/settings/parse.h"

#define MONITOR_NAME_PREFIX "multiheap/"
#define MONITOR_PROTOCOL 1

#define REQUEST_STAT "stat"
#define REQUEST_DISCLAIM "disclaim"
#define REQUEST_SET "set " /* then the options */
/* Before any of those: this, the beacon's key in decimal, and a blank. */
#define REQUEST_KEY "key "
#define MAX_REQUEST_SIZE (sizeof REQUEST_KEY + 21 + sizeof REQUEST_SET + MAX_SETTING_LENGTH)

enum reply_status {
    REPLY_DONE,
    REPLY_NOT_PERMITTED,
    REPLY_BAD_REQUEST,
    REPLY_NOT_ADOPTED,
    REPLY_NO_MEMORY
};

struct reply {
    uint32_t protocol;
    uint32_t status;
    uint64_t bytes; /* stat: of the struct snapshot that follows; disclaim: given back */
};

/* A client must not make the process write a file, with rights that the client may lack. */
static inline bool monitor_may_set(const struct option_spec *option)
{
    return option->kind != VALUE_DESTINATION &&
           (option->changes_at_run_time || option->changes_nothing);
}

#endif
