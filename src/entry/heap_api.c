/* Finding, making and setting up heaps. An mh_heap is the engine's heap under its public name. */
#include <errno.h>
#include <multiheap.h>

#include "heaps/face/engine.h"
#include "src/entry/dispatch.h"
#include "src/entry/hand_over.h"
#include "src/linking/export.h"
#include "src/process/apply.h"
#include "src/process/helper_start.h"

EXPORT int mh_configure(const char *options)
{
    if (IS_HANDED_OVER(mh_configure))
        return full_library.mh_configure(options);
    struct option_values values = {0};
    if (!options || settings_parse(&values, FROM_MH_CONFIGURE, options, NULL, NULL) > 0)
        return EINVAL;
    bool needs_thread = values.of[OPTION_BACKGROUND].number || values.of[OPTION_MONITOR].number;
    if ((needs_thread && !helper_is_available) || !settings_apply(&values))
        return EINVAL;
    if (option_is_given(&values, OPTION_BACKGROUND) || option_is_given(&values, OPTION_MONITOR))
        helper_follow_settings();
    return 0;
}

EXPORT int mh_heap_count(void)
{
    if (IS_HANDED_OVER(mh_heap_count))
        return full_library.mh_heap_count();
    return engine_heap_count();
}

EXPORT mh_heap *mh_heap_at(int number)
{
    if (IS_HANDED_OVER(mh_heap_at))
        return full_library.mh_heap_at(number);
    return (mh_heap *)engine_heap_at(number);
}

EXPORT mh_heap *mh_heap_of(const void *block)
{
    if (IS_HANDED_OVER(mh_heap_of))
        return full_library.mh_heap_of(block);
    return (mh_heap *)dispatch_heap_of(block);
}

EXPORT int mh_heap_number(const mh_heap *heap)
{
    if (IS_HANDED_OVER(mh_heap_number))
        return full_library.mh_heap_number(heap);
    return heap ? engine_heap_number((const struct heap *)heap) : -1;
}

static bool read_heap_options(const char *text, struct heap_options *options)
{
    struct option_values values = {0};
    if (settings_parse(&values, FROM_MH_CONFIGURE, text, NULL, NULL) > 0)
        return false;
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        bool is_for_heaps = id == OPTION_POLICY || id == OPTION_ALIGN || id == OPTION_LIMIT;
        if (values.of[id].origin != FROM_DEFAULT && !is_for_heaps)
            return false;
    }
    *options = (struct heap_options){
        .has_policy = values.of[OPTION_POLICY].origin != FROM_DEFAULT,
        .policy = (enum policy_id)values.of[OPTION_POLICY].number,
        .alignment = values.of[OPTION_ALIGN].number,
        .limit = values.of[OPTION_LIMIT].number,
    };
    return true;
}

EXPORT mh_heap *mh_heap_create(const char *name, const char *options)
{
    if (IS_HANDED_OVER(mh_heap_create))
        return full_library.mh_heap_create(name, options);
    struct heap_options wanted = {0};
    if (options && !read_heap_options(options, &wanted)) {
        errno = EINVAL;
        return NULL;
    }
    struct heap *heap = engine_heap_create(name, &wanted);
    if (!heap)
        errno = ENOMEM;
    return (mh_heap *)heap;
}

EXPORT int mh_heap_destroy(mh_heap *heap)
{
    if (IS_HANDED_OVER(mh_heap_destroy))
        return full_library.mh_heap_destroy(heap);
    struct heap *doomed = (struct heap *)heap;
    return doomed && engine_heap_is_created(doomed) && dispatch_destroy_heap(doomed) ? 0 : EINVAL;
}

EXPORT mh_heap *mh_heap_use(mh_heap *heap)
{
    if (IS_HANDED_OVER(mh_heap_use))
        return full_library.mh_heap_use(heap);
    /* A scope may end by going back to a heap that was destroyed inside it. */
    struct heap *chosen = (struct heap *)heap;
    return (mh_heap *)engine_heap_use(chosen && engine_heap_exists(chosen) ? chosen : NULL);
}

EXPORT int mh_heap_set_name(mh_heap *heap, const char *name)
{
    if (IS_HANDED_OVER(mh_heap_set_name))
        return full_library.mh_heap_set_name(heap, name);
    if (!heap || !engine_heap_exists((struct heap *)heap))
        return EINVAL;
    engine_heap_rename((struct heap *)heap, name);
    return 0;
}

EXPORT int mh_heap_set_limit(mh_heap *heap, size_t limit)
{
    if (IS_HANDED_OVER(mh_heap_set_limit))
        return full_library.mh_heap_set_limit(heap, limit);
    if (!heap || !engine_heap_is_created((struct heap *)heap))
        return EINVAL;
    engine_heap_set_limit((struct heap *)heap, limit);
    return 0;
}
