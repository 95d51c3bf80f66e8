#include "heaps/os/announced.h"

#include <errno.h>
#include <sys/mman.h>

#include "heaps/os/own_pages.h"

THREAD_LOCAL bool is_announcing;

/* Returns errno, for `end` to restore. */
static int begin(void)
{
    is_announcing = true;
    COMPILER_FENCE(); /* libc declares that these calls never come back to us */
    return errno;
}

static void end(int saved_errno)
{
    COMPILER_FENCE();
    is_announcing = false;
    errno = saved_errno;
}

bool os_purge_announced(void *start, size_t size)
{
    if (!os_can_announce())
        return os_purge(start, size);
    int saved_errno = begin();
    bool purged = madvise(start, size, MADV_DONTNEED) == 0;
    end(saved_errno);
    return purged;
}

bool os_unmap_announced(void *start, size_t size)
{
    if (!os_can_announce())
        return os_unmap(start, size);
    int saved_errno = begin();
    own_pages_note(start, size, false);
    bool unmapped = munmap(start, size) == 0;
    if (!unmapped)
        own_pages_note(start, size, true);
    end(saved_errno);
    return unmapped;
}

void *os_remap_announced(void *start, size_t old_size, size_t new_size)
{
    if (!os_can_announce())
        return os_remap(start, old_size, new_size);
    int saved_errno = begin();
    own_pages_note(start, old_size, false);
    void *moved = mremap(start, old_size, new_size, MREMAP_MAYMOVE);
    bool failed = moved == MAP_FAILED;
    own_pages_note(failed ? start : moved, failed ? old_size : new_size, true);
    end(saved_errno);
    return failed ? NULL : moved;
}
