#include "heaps/policies/default/slab_index.h"

#include "heaps/base/tuning.h"
#include "heaps/os/os.h"

struct slab_index slab_index SET_ASIDE;

static bool may_have_entries;

static uintptr_t distance_to(const struct slab *slab)
{
    return (uintptr_t)slab - (uintptr_t)&slab_index;
}

/* The slots that have pages to themselves. */
static uintptr_t *whole_pages(size_t *size)
{
    size_t gap = gap_to_alignment(slab_index.slots, os_page_size());
    *size = (sizeof slab_index.slots - gap) & -os_page_size();
    return slab_index.slots + gap / sizeof(uintptr_t);
}

void slab_index_prepare(void)
{
    size_t size;
    uintptr_t *start = whole_pages(&size);
    os_allow_huge_pages(start, size, false);
}

void slab_index_add(struct slab *slab)
{
    if (!tuning_allows_fast_path())
        return;
    for (size_t offset = 0; offset < slab_size(slab); offset += SLAB_UNIT)
        STORE_RELEASE(*slab_index_slot(slab->face.start + offset), distance_to(slab));
    if (!LOAD(may_have_entries))
        STORE(may_have_entries, true);
}

void slab_index_remove(struct slab *slab)
{
    /* Losing a race with another slab for the slot costs that slab only its place here. */
    for (size_t offset = 0; offset < slab_size(slab); offset += SLAB_UNIT) {
        uintptr_t *slot = slab_index_slot(slab->face.start + offset);
        if (LOAD(*slot) == distance_to(slab))
            STORE(*slot, 0);
    }
}

static void clear_slots(uintptr_t *slot, const uintptr_t *end)
{
    for (; slot < end; slot++) {
        if (LOAD(*slot))
            STORE(*slot, 0);
    }
}

void slab_index_clear(void)
{
    if (!__atomic_exchange_n(&may_have_entries, false, __ATOMIC_RELAXED))
        return;
    size_t size;
    uintptr_t *start = whole_pages(&size);
    clear_slots(slab_index.slots, start);
    if (os_purge(start, size))
        start += size / sizeof *start;
    clear_slots(start, slab_index.slots + SLAB_INDEX_SLOTS);
}
