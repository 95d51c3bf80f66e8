/* Makes libc's own allocator symbols resolve to ours, for lookups that reach libc before us: those
 * of a plugin opened with RTLD_DEEPBIND, dlvsym, and dlsym on the handle of any library, as in the
 * foreign-function interfaces of Python, Java and Mono. Only the shared library does it. */
#ifndef SRC_LINKING_REDIRECT_H
#define SRC_LINKING_REDIRECT_H

#include <stdbool.h>

enum wrapped {
    WRAPPED_REGISTER_ATFORK,
    WRAPPED_POPEN,
    WRAPPED_COUNT
};

/* The function that one of our wrappers goes on to. After the redirection it takes no lock. */
void *redirect_original(enum wrapped);

/* Once, at start-up, so that no two lookups can see different allocators. It does nothing if libc
 * was loaded first, and so serves the process. False if the system refuses. */
bool redirect_libc_allocator(void);

/* Whether the system would refuse it in this process. It changes no symbol. */
bool redirect_would_be_refused(void);

#endif
