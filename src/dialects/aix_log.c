/* AIX's calls that read the log of live blocks. */
#define _LINUX_SOURCE_COMPAT
#include <multiheap/aix.h>

#include "src/linking/export.h"
#include "src/process/startup.h"
#include "src/settings/settings.h"
#include "src/trace/records/malloc_log.h"
#include "src/trace/records/records.h"

EXPORT size_t get_malloc_log(void *address, void *buffer, size_t size)
{
    startup_ensure();
    return malloc_log_copy(address, buffer, size, DEFAULT_STACK_DEPTH);
}

EXPORT struct malloc_log *get_malloc_log_live(void *address)
{
    startup_ensure();
    return malloc_log_show(address, DEFAULT_STACK_DEPTH);
}

EXPORT size_t mh_aix_copy_log(void *address, void *buffer, size_t size, unsigned depth)
{
    startup_ensure();
    if (settings_given(OPTION_STACK_DEPTH).origin == FROM_DEFAULT)
        records_deepen(depth);
    return malloc_log_copy(address, buffer, size, depth);
}

EXPORT void *mh_aix_show_log(void *address, unsigned depth)
{
    startup_ensure();
    return malloc_log_show(address, depth);
}

EXPORT void reset_malloc_log(void *address)
{
    startup_ensure();
    malloc_log_reset(address);
}
