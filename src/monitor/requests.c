#include "src/monitor/requests.h"

#include <string.h>

#include "src/configure/apply.h"

static enum reply_status set_options(const char *text)
{
    struct option_values values = {0};
    if (settings_parse(&values, FROM_MONITOR, text, NULL, NULL) > 0)
        return REPLY_BAD_REQUEST;
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (values.of[id].origin != FROM_DEFAULT && !monitor_may_set(&option_specs[id]))
            return REPLY_BAD_REQUEST;
    return settings_apply(&values) ? REPLY_DONE : REPLY_NOT_ADOPTED;
}

struct reply request_carry_out(const char *request, struct snapshot **snapshot)
{
    if (strcmp(request, REQUEST_STAT) == 0) {
        *snapshot = snapshot_take();
        return *snapshot ? reply_of(REPLY_DONE, snapshot_size((*snapshot)->heap_count))
                         : reply_of(REPLY_NO_MEMORY, 0);
    }
    if (strcmp(request, REQUEST_DISCLAIM) == 0)
        return reply_of(REPLY_DONE, engine_disclaim());
    if (strncmp(request, REQUEST_SET, strlen(REQUEST_SET)) == 0)
        return reply_of(set_options(request + strlen(REQUEST_SET)), 0);
    return reply_of(REPLY_BAD_REQUEST, 0);
}
