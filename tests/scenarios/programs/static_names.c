/* Linked into a static program. If the library lacked one of these names, the linker would take
 * libc's allocator for it, and stop at the duplicate symbols. */
#include <malloc.h>
#include <stdlib.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

const void *const allocator_names[] = {
    malloc,        free,      calloc,      realloc,      reallocarray,       posix_memalign,
    aligned_alloc, memalign,  valloc,      pvalloc,      malloc_usable_size, mallopt,
    mallinfo,      mallinfo2, malloc_trim, malloc_stats, malloc_info,
};
