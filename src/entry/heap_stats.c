/* The engine's statistics in the public structs, at whatever size the caller was compiled with. */
#include <errno.h>
#include <multiheap.h>
#include <string.h>

#include "heaps/face/engine.h"
#include "src/entry/hand_over.h"
#include "src/linking/export.h"

_Static_assert(MH_HEAP_NAME_SIZE == HEAP_NAME_SIZE, "one size of name");

static void copy_out(void *to, size_t to_size, const void *from, size_t from_size)
{
    memset(to, 0, to_size);
    memcpy(to, from, min_size(to_size, from_size));
}

EXPORT int mh_heap_stats(const mh_heap *heap, struct mh_stats *stats, size_t stats_size)
{
    if (IS_HANDED_OVER(mh_heap_stats))
        return full_library.mh_heap_stats(heap, stats, stats_size);
    struct heap_stats found;
    if (!stats || !engine_heap_stats(mh_heap_number(heap), &found, NULL))
        return EINVAL;
    struct page_probe probe = page_probe_begin();
    size_t resident = engine_heap_resident((struct heap *)heap, &probe);
    page_probe_end(&probe);
    struct mh_stats all = {
        .policy = engine_policy_name(found.policy),
        .alignment = found.alignment,
        .limit = found.limit,
        .in_use = found.in_use,
        .blocks = found.blocks,
        .free_bytes = found.free_bytes,
        .acquired = found.acquired,
        .resident = min_size(resident, found.acquired),
        .peak = found.peak,
        .returned = found.returned,
        .threads = found.threads,
        .failures = found.failures,
    };
    memcpy(all.name, found.name, strlen(found.name));
    copy_out(stats, stats_size, &all, sizeof all);
    return 0;
}

EXPORT int mh_heap_size_classes(const mh_heap *heap, struct mh_size_class *rows, size_t capacity,
                                size_t row_size)
{
    if (IS_HANDED_OVER(mh_heap_size_classes))
        return full_library.mh_heap_size_classes(heap, rows, capacity, row_size);
    struct heap_stats unused;
    struct size_counts sizes;
    if (!engine_heap_stats(mh_heap_number(heap), &unused, &sizes))
        return -1;
    for (size_t nth = 0; rows && nth < min_size(capacity, sizes.length); nth++) {
        const struct size_count *count = &sizes.items[nth];
        struct mh_size_class row = {engine_policy_name(count->policy), count->size, count->live,
                                    count->free};
        copy_out((char *)rows + nth * row_size, row_size, &row, sizeof row);
    }
    return (int)sizes.length;
}
