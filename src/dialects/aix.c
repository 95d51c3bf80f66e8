#include "src/dialects/aix.h"

/* In this file malloc and its kin are the plain symbols. */
#define _LINUX_SOURCE_COMPAT
#include <limits.h>
#include <multiheap/aix.h>

#include "heaps/face/engine.h"
#include "src/entry/aix_commands.h"
#include "src/process/apply.h"
#include "src/process/startup.h"
#include "src/report/report.h"

_Static_assert(AIX_DISCLAIM == M_DISCLAIM && AIX_MALIGN == M_MALIGN, "one numbering");

void *mh_aix_malloc(size_t size)
{
    return size ? malloc(size) : NULL;
}

void *mh_aix_calloc(size_t count, size_t size)
{
    return count && size ? calloc(count, size) : NULL;
}

void *mh_aix_realloc(void *block, size_t size)
{
    return block || size ? realloc(block, size) : NULL;
}

void *mh_aix_valloc(size_t size)
{
    return size ? valloc(size) : NULL;
}

static bool choose_policy(int value)
{
    if (value != 0 && value != 1)
        return false;
    return settings_set(OPTION_POLICY, value ? POLICY_LEGACY : POLICY_DEFAULT, FROM_MALLOPT);
}

static bool obey(int command, int value)
{
    switch (command) {
    case M_MXFAST:
        return choose_policy(value);
    case M_DISCLAIM:
        return aix_disclaim(value);
    case M_MALIGN:
        return aix_choose_alignment(value);
    default:
        return command == M_NLBLKS || command == M_GRAIN || command == M_KEEP;
    }
}

int mh_aix_mallopt(int command, int value)
{
    startup_ensure();
    return obey(command, value) ? 0 : 1;
}

static int saturated(size_t count)
{
    return count > INT_MAX ? INT_MAX : (int)count;
}

/* Programs add the small-block and holding-block fields to the ordinary ones, so those stay 0. */
EXPORT struct mh_aix_suninfo mh_aix_suninfo(void)
{
    startup_ensure();
    struct heap_stats total = engine_total_stats();
    return (struct mh_aix_suninfo){
        .arena = total.acquired,
        .ordblks = saturated(total.blocks + total.free_runs),
        .uordblks = total.in_use,
        .fordblks = total.free_bytes,
        .grain = saturated(max_size(engine_current_settings().alignment, MIN_ALIGNMENT)),
        .uordbytes = excess(total.acquired, total.free_bytes),
        .allocated = saturated(total.blocks),
        .treeoverhead = engine_shared_stats().record_bytes,
    };
}

EXPORT struct mh_aix_mallinfo mh_aix_mallinfo(void)
{
    struct mh_aix_suninfo all = mh_aix_suninfo();
    return (struct mh_aix_mallinfo){.arena = all.arena,
                                    .ordblks = all.ordblks,
                                    .uordblks = all.uordblks,
                                    .fordblks = all.fordblks};
}

EXPORT struct mallinfo_heap mallinfo_heap(int number)
{
    startup_ensure();
    struct heap_stats heap;
    if (!engine_heap_stats(number, &heap, NULL))
        return (struct mallinfo_heap){0};
    return (struct mallinfo_heap){
        .root_sz = heap.largest_free_run,
        .acquired = heap.acquired,
        .blks_alloc = heap.blocks + heap.free_runs,
        .netalloc = heap.in_use,
        .bytes_free = heap.free_bytes,
    };
}
