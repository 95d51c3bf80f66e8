#include "heaps/policies/default/slab_index.h"

struct slab_index slab_index SET_ASIDE;

static uintptr_t distance_to(const struct slab *slab)
{
    return (uintptr_t)slab - (uintptr_t)&slab_index;
}

void slab_index_prepare(void)
{
    size_t gap = gap_to_alignment(&slab_index, os_page_size());
    os_allow_huge_pages((char *)&slab_index + gap, (sizeof slab_index - gap) & -os_page_size(),
                        false);
}

void slab_index_add(struct slab *slab)
{
    for (size_t offset = 0; offset < slab->face.size; offset += SLAB_UNIT) {
        size_t slot = slab_index_slot(slab->face.start + offset);
        STORE(slab_index.bin_offsets[slot], slab->face.bin_offset);
        STORE_RELEASE(slab_index.slots[slot], distance_to(slab));
    }
}

void slab_index_remove(struct slab *slab)
{
    /* Losing a race with another slab for the slot costs that slab only its place here. */
    for (size_t offset = 0; offset < slab->face.size; offset += SLAB_UNIT) {
        uintptr_t *slot = &slab_index.slots[slab_index_slot(slab->face.start + offset)];
        if (LOAD(*slot) == distance_to(slab))
            STORE(*slot, 0);
    }
}
