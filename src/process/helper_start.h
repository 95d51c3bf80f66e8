/* When the helper thread starts.
 *
 * Launchers and sandboxes insist on one thread, and a fork handler is no place to make one. So only
 * the process that was given the option starts it at once. Any other waits until it has threads of
 * its own, has grown, or has a caller at its socket; it then starts it inside an allocation that
 * the program itself has asked for. */
#ifndef SRC_PROCESS_HELPER_START_H
#define SRC_PROCESS_HELPER_START_H

#include <stdbool.h>

/* False in libmultiheap-heaps. */
extern __attribute__((visibility("hidden"))) const bool helper_is_available;
extern __attribute__((visibility("hidden"))) bool helper_is_deferred;

/* As the process starts, wanted or not: a forked child could not ask the loader. */
void helper_survey(void);
/* Then, with the environment that it was given. */
void helper_follow_environment(char **environment);
/* When the program itself has turned `background` or `monitor` on or off. */
void helper_follow_settings(void);

bool helper_start_if_due(const void *caller);

/* With no lock held, before an allocation that will return to `caller`. True if the thread is due,
 * but has to wait for another call. */
static inline bool helper_consider(const void *caller)
{
    return __builtin_expect(__atomic_load_n(&helper_is_deferred, __ATOMIC_RELAXED), 0) &&
           helper_start_if_due(caller);
}

#endif
