/* The slab index guesses, in one load, which slab a pointer is in.
 *
 * This is a direct-mapped cache of the page map: addresses 32 GiB apart share a slot, and the
 * slab's face tells whether the guess was right. */
#ifndef HEAPS_POLICIES_DEFAULT_SLAB_INDEX_H
#define HEAPS_POLICIES_DEFAULT_SLAB_INDEX_H

#include "heaps/pages/page_map.h"
#include "heaps/policies/default/slab.h"

#define SLAB_INDEX_SLOTS ((size_t)1 << 20)

/* A slot holds a slab's distance from `nowhere`. An empty slot therefore leads to that all-zero
 * face, which rejects every pointer, and needs no test of its own. */
struct slab_index {
    struct slab_face nowhere;
    uintptr_t slots[SLAB_INDEX_SLOTS];
    /* A copy of each slab's `bin_offset`, which free can read one load sooner. That matters because
     * the next call may stall until free knows where it stores. The bin's key checks this guess. */
    uint16_t bin_offsets[SLAB_INDEX_SLOTS];
};

extern INTERNAL struct slab_index slab_index;

ALWAYS_INLINE size_t slab_index_slot(const void *pointer)
{
    return ((uintptr_t)pointer >> SLAB_UNIT_SHIFT) % SLAB_INDEX_SLOTS;
}

/* Never NULL. Unless the pointer proves to be in it, only the face may be read, with LOAD. */
ALWAYS_INLINE struct slab *slab_index_guess(const void *pointer)
{
    return (struct slab *)((uintptr_t)&slab_index +
                           LOAD_OPERAND(slab_index.slots[slab_index_slot(pointer)]));
}

/* Call this before any big table is touched. The index is so large that the kernel could otherwise
 * back it, and the tables beside it, with a huge page. */
void slab_index_prepare(void);

/* With the slab's heap locked. */
void slab_index_add(struct slab *);
void slab_index_remove(struct slab *);

/* The slab of a block that is not free in its bitmap; NULL if there is none. */
ALWAYS_INLINE struct slab *slab_of_block(const void *block)
{
    struct slab *slab = slab_index_guess(block);
    if (likely(slab_contains(slab, block)))
        return slab;
    struct run *run = page_map_find(block);
    return run && LOAD_ACQUIRE(run->kind) == RUN_SLAB ? run->slab : NULL;
}

#endif
