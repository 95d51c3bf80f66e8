/* One-time setup: the fault handler, the environment's settings and the fork handlers. */
#ifndef SRC_PROCESS_STARTUP_H
#define SRC_PROCESS_STARTUP_H

#include <stdatomic.h>
#include <stdbool.h>

extern __attribute__((visibility("hidden"))) atomic_bool startup_done;

void startup_run(void);

/* Call with no lock held: it may allocate. It never waits and leaves errno alone. */
static inline void startup_ensure(void)
{
    if (__builtin_expect(!atomic_load_explicit(&startup_done, memory_order_acquire), 0))
        startup_run();
}

#endif
