/* The calls of <multiheap.h>. An mh_heap is the engine's heap under its public name. */
#include <errno.h>
#include <multiheap.h>

#include "heaps/engine.h"
#include "src/export.h"
#include "src/helper_thread.h"
#include "src/settings/settings.h"
#include "src/startup.h"

EXPORT int mh_configure(const char *options)
{
    startup_ensure();
    struct option_values values = {0};
    if (!options || settings_parse(&values, FROM_MH_CONFIGURE, options, NULL, NULL) > 0)
        return EINVAL;
    if (!settings_apply(&values))
        return EINVAL;
    helper_thread_follow_settings();
    return 0;
}

EXPORT int mh_heap_count(void)
{
    startup_ensure();
    return engine_heap_count();
}

EXPORT mh_heap *mh_heap_at(int number)
{
    startup_ensure();
    return (mh_heap *)engine_heap_at(number);
}

EXPORT mh_heap *mh_heap_of(const void *block)
{
    return (mh_heap *)engine_heap_of(block);
}

EXPORT int mh_heap_number(const mh_heap *heap)
{
    return heap ? engine_heap_number((const struct heap *)heap) : -1;
}
