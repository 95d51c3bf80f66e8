/* AIX's calls that read the log of live blocks. */
#define _LINUX_SOURCE_COMPAT
#include <multiheap/aix.h>

#include "src/exports/export.h"
#include "src/startup/startup.h"
#include "src/trace/records/malloc_log.h"

EXPORT size_t get_malloc_log(void *address, void *buffer, size_t size)
{
    startup_ensure();
    return malloc_log_copy(address, buffer, size);
}

EXPORT struct malloc_log *get_malloc_log_live(void *address)
{
    startup_ensure();
    return malloc_log_show(address);
}

EXPORT void reset_malloc_log(void *address)
{
    startup_ensure();
    malloc_log_reset(address);
}
