/* What each request to the monitor does. */
#ifndef SRC_MONITOR_REQUESTS_H
#define SRC_MONITOR_REQUESTS_H

#include "src/monitor/attachment.h"
#include "src/monitor/protocol.h"
#include "src/settings/parse.h"

/* The caller releases the attachment, which starts empty. */
struct reply request_carry_out(const char *request, struct attachment *, settings_applier *);

static inline struct reply reply_of(enum reply_status status, uint64_t bytes)
{
    return (struct reply){MONITOR_PROTOCOL, status, bytes};
}

#endif
