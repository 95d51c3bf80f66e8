/* When the helper thread starts.
 *
 * Launchers and sandboxes insist on one thread, and a fork handler is no place to make one. So only
 * the process that was given the option starts it at once. Any other waits until it has threads of
 * its own, has grown, or has a caller at its socket; it then starts it inside an allocation. */
#ifndef SRC_STARTUP_HELPER_START_H
#define SRC_STARTUP_HELPER_START_H

#include <stdbool.h>

extern __attribute__((visibility("hidden"))) bool helper_is_deferred;

/* As the process starts, with the environment that it was given. */
void helper_follow_environment(char **environment);
/* When the program itself has turned `background` or `monitor` on or off. */
void helper_follow_settings(void);

void helper_start_if_due(void);

/* With no lock held, before an allocation. Never in a free: libc calls that under the lock on its
 * threads' stacks. */
static inline void helper_consider(void)
{
    if (__builtin_expect(__atomic_load_n(&helper_is_deferred, __ATOMIC_RELAXED), 0))
        helper_start_if_due();
}

#endif
