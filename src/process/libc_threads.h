/* How to have libc make a thread, and from where that is safe. */
#ifndef SRC_PROCESS_LIBC_THREADS_H
#define SRC_PROCESS_LIBC_THREADS_H

#include <stdbool.h>

/* Before the others. It takes a lock of the loader's. */
void libc_threads_survey(void);

/* Whether an allocating call that returns to `caller` came from code that could have made a thread
 * itself. libc and the loader could not: they allocate under locks that making one takes. NULL is
 * an unknown caller. */
bool libc_allows_thread_from(const void *caller);

/* By libc's own function, not a wrapper's, which may take a lock that the caller holds or not be
 * set up yet. The thread is detached. It allocates. */
bool libc_create_thread(void *(*run)(void *));

#endif
