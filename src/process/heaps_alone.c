/* Start-up for libmultiheap-heaps, in place of startup.c and the helper thread. The library is a
 * guest: the environment's settings are meant for the host's malloc, and it makes no thread. */
#include <errno.h>
#include <pthread.h>

#include "heaps/face/engine.h"
#include "src/debug/fault.h"
#include "src/debug/guards.h"
#include "src/linking/full_library.h"
#include "src/process/fork_handlers.h"
#include "src/process/helper_start.h"
#include "src/process/startup.h"
#include "src/report/program.h"

atomic_bool startup_done;

const bool helper_is_available = false;
bool helper_is_deferred;

bool helper_start_if_due(const void *caller)
{
    (void)caller;
    return false;
}

void helper_follow_settings(void)
{
}

static void start_own_engine(void)
{
    if (program_invocation_name)
        program_note_path(program_invocation_name);
    program_note_heaps_alone();
    engine_start();
    engine_set_fault_handler(fault_handle);
    engine_set_guard_observer(&guards_observer);
    install_fork_handlers();
}

static void start(void)
{
    int saved_errno = errno;
    if (!full_library_find())
        start_own_engine();
    atomic_store(&startup_done, true);
    errno = saved_errno;
}

/* Unlike the full library's, this may wait: what libc allocates meanwhile does not come here. */
__attribute__((constructor(101))) void startup_run(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start);
}
