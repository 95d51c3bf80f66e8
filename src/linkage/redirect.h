/* Makes libc's own allocator symbols resolve to ours, for lookups that reach libc before us. */
#ifndef SRC_LINKAGE_REDIRECT_H
#define SRC_LINKAGE_REDIRECT_H

#include <stdbool.h>

/* Does nothing if libc was loaded first, and so serves the process. False if the system refuses. */
bool redirect_libc_allocator(void);

#endif
