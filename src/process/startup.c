/* Each step is claimed before it is taken, and a caller that finds it claimed goes on without it.
 * That covers allocations made from inside a step as well as racing threads: the engine works
 * before any step, and waiting could deadlock on a lock of the dynamic loader's. */
#include "src/process/startup.h"

#include <errno.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "src/debug/fault.h"
#include "src/debug/guards.h"
#include "src/linking/objects.h"
#include "src/linking/redirect.h"
#include "src/monitor/beacon.h"
#include "src/process/apply.h"
#include "src/process/fork_handlers.h"
#include "src/process/helper_start.h"
#include "src/process/only.h"
#include "src/report/program.h"
#include "src/report/quiet.h"
#include "src/settings/complaint.h"
#include "src/settings/environment.h"
#include "src/settings/settings.h"

atomic_bool startup_done;

static atomic_bool handlers_claimed;
/* A program that holds the archive has had the library preloaded too. The copy that serves obeys
 * the environment, and the other must not report, listen or set the exit status beside it. */
static atomic_bool has_serving_twin;

static void complain_on_stderr(const struct complaint *complaint, void *unused)
{
    (void)unused;
    struct writer out = {.fd = STDERR_FILENO};
    complaint_write(&out, complaint);
    quiet_flush(&out);
}

static void adopt_environment(char **environment)
{
    struct option_values values = {0};
    if (getauxval(AT_SECURE) || has_serving_twin ||
        !environment_parse(&values, environment, complain_on_stderr, NULL))
        return;
    only_apply(&values);
    if (!settings_apply(&values))
        quiet_warn("multiheap: ignoring the environment's settings: no memory to apply them\n");
}

/* The shared library has the real one. The archive is in the program or in a plugin, where it may
 * not export all that libc's symbols would lead to. */
__attribute__((weak)) bool redirect_libc_allocator(void)
{
    return true;
}

/* All that needs the loader's lock is asked now. */
static void meet_other_objects(void)
{
#ifdef __GLIBC__
    beacon.redirection_was_refused = !redirect_libc_allocator();
#endif
    has_serving_twin = objects_have_serving_twin();
}

static void start_with(char **environment)
{
    int saved_errno = errno;
    bool is_first = !atomic_exchange(&handlers_claimed, true);
    if (is_first) {
        engine_start();
        engine_set_fault_handler(fault_handle);
        engine_set_guard_observer(&guards_observer);
        meet_other_objects();
    }
    /* The dynamic loader can allocate before libc has set environ; a later call then reads it. */
    if (environment && !atomic_exchange(&startup_done, true))
        adopt_environment(environment);
    if (is_first)
        install_fork_handlers();
    errno = saved_errno;
}

void startup_run(void)
{
    start_with(environ);
}

/* Our fork handlers must be the first registered. The shared library asks the loader to run this
 * before any other object's constructors, even libc's, which sets environ; in a static program the
 * priority does the same. Only glibc passes the arguments. */
static void start_before_main(int count, char **arguments, char **environment)
{
#ifndef __GLIBC__
    count = 1;
    arguments = &program_invocation_name;
    environment = NULL;
#endif
    if (count > 0 && arguments[0])
        program_note_path(arguments[0]);
    program_note_shadowed(objects_find_before_ours("malloc") != NULL);
    beacon_light();
    /* libc is about to do the same. Wrappers of the functions that we call, such as fakeroot's,
     * read their variables once. */
    if (!environ)
        environ = environment;
    start_with(environ);
    /* If there is still no environment, the program has cleared it. */
    atomic_store(&startup_done, true);
    helper_survey();
    helper_follow_environment(environ);
}

/* As constructor(101), but gcc's -flto would call that through a wrapper that drops the arguments.
 */
__attribute__((used, section(".init_array.00101"))) static void (*start_entry)(
    int, char **, char **) = start_before_main;
