/* What each request to the monitor does. */
#ifndef SRC_MONITOR_REQUESTS_H
#define SRC_MONITOR_REQUESTS_H

#include "src/monitor/protocol.h"
#include "src/report/snapshot.h"

/* If a snapshot is to follow the reply, it is stored in *snapshot for the caller to release. */
struct reply request_carry_out(const char *request, struct snapshot **snapshot);

static inline struct reply reply_of(enum reply_status status, uint64_t bytes)
{
    return (struct reply){MONITOR_PROTOCOL, status, bytes};
}

#endif
