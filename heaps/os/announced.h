/* Giving up pages that the program has had.
 *
 * Libraries that cache RDMA registrations patch or wrap libc's madvise, munmap and mremap, and
 * would send old data from pages that went unannounced. So these go through libc. A wrapper may
 * allocate; under a lock, or inside such a wrapper, they go to the kernel directly instead. */
#ifndef HEAPS_OS_ANNOUNCED_H
#define HEAPS_OS_ANNOUNCED_H

#include "heaps/os/lock.h"

extern INTERNAL THREAD_LOCAL bool is_announcing;

/* If not, a release that can wait should. */
static inline bool os_can_announce(void)
{
    return locks_held == 0 && !is_announcing;
}

/* As their namesakes in os.h. */
bool os_purge_announced(void *start, size_t size);
bool os_unmap_announced(void *start, size_t size);
void *os_remap_announced(void *start, size_t old_size, size_t new_size);

#endif
