/* -lmultiheap-link names this object through a symbolic link, so a linker always takes it. A
 * program may allocate only through other libraries; this call keeps ours from being dropped as
 * unused, with no linker flag for a build system to mangle. It does nothing, and libmultiheap-heaps
 * does not have it. */
#include <stddef.h>

void *mh_aix_malloc(size_t size);

__attribute__((constructor)) static void stay_linked(void)
{
    mh_aix_malloc(0);
}
