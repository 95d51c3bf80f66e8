#include "src/process/fork_handlers.h"

#include <pthread.h>

#include "heaps/face/engine.h"
#include "src/report/streams.h"
#include "src/settings/settings.h"
#include "src/trace/stacks/loader.h"
#include "src/trace/trace.h"

static void hold_outer_locks(bool held)
{
    if (held)
        settings_hold_lock(true);
    trace_hold_locks(held);
    if (!held)
        settings_hold_lock(false);
}

void install_fork_handlers(void)
{
    engine_handle_forks(hold_outer_locks);
    pthread_atfork(NULL, NULL, streams_close_spares);
    pthread_atfork(NULL, NULL, loader_after_fork_in_child);
}
