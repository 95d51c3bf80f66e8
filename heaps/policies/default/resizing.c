#include "heaps/policies/default/resizing.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/pages/residency.h"

/* These pages are sure to be written, so the fresh ones come in one call, and huge if they can. */
static void copy_stretch(const struct run *run, char *to, const char *from, size_t size,
                         char *fresh)
{
    char *first = (char *)((uintptr_t)(to > fresh ? to : fresh) & -os_page_size());
    if (first + os_page_size() < to + size) {
        /* With `on`, it has them already. */
        if (LOAD(tuning.hugepages) == HUGEPAGES_AUTO && run && !run->own_mapping)
            residency_fault_huge(first, (size_t)(to + size - first));
        os_populate(first, (size_t)(to + size - first));
    }
    memcpy(to, from, size);
}

/* Reading a page that was never touched brings none in. It reads as zeros, and where the new block
 * is the same there is nothing to copy. The new one is not read for a page that plainly has data.
 */
static bool is_same(const char *to, const char *from, size_t size, bool is_fresh)
{
    uint64_t first = 0;
    memcpy(&first, from, min_size(size, sizeof first));
    if (first != 0)
        return false;
    return (is_fresh ? memcmp(from, from + 1, size - 1) : memcmp(from, to, size)) == 0;
}

void copy_touched_pages(const struct run *run, void *block, const void *from, size_t size)
{
    char *to = block, *fresh = to + size;
    if (run && LOAD(run->kind) == RUN_LARGE)
        fresh = run->start + run->dirty_bytes;
    size_t copied = 0;
    for (size_t at = 0, length; at < size; at += length) {
        length = min_size(gap_to_alignment(to + at + 1, os_page_size()) + 1, size - at);
        if (is_same(to + at, (const char *)from + at, length, to + at >= fresh)) {
            if (copied < at)
                copy_stretch(run, to + copied, (const char *)from + copied, at - copied, fresh);
            copied = at + length;
        }
    }
    if (copied < size)
        copy_stretch(run, to + copied, (const char *)from + copied, size - copied, fresh);
}
