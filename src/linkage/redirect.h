/* Makes libc's own allocator symbols resolve to ours, for lookups that reach libc before us. */
#ifndef SRC_LINKAGE_REDIRECT_H
#define SRC_LINKAGE_REDIRECT_H

#include <stdbool.h>

/* A further function of ours. It is redirected only if it goes straight on to libc's: another
 * wrapper between would be led back to it. */
struct wrapper {
    const char *name; /* NULL ends a list */
    void *next;
};

/* Does nothing if libc was loaded first, and so serves the process. False if the system refuses. */
bool redirect_libc_allocator(const struct wrapper *);

#endif
