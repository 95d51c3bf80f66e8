/* The page map leads from an address to its run. It is a radix tree with a slot for each 4 KiB, and
 * readers take no lock.
 *
 * The first and last slot of every run have an entry, except that a run with its own mapping has
 * only the first. A policy adds any others that it needs to find its blocks. All other slots are
 * null. Only a run's owner writes its entries. */
#ifndef HEAPS_PAGES_PAGE_MAP_H
#define HEAPS_PAGES_PAGE_MAP_H

#include "heaps/pages/run.h"

#define MAP_SLOT_SHIFT 12
#define MAP_SLOT_SIZE ((size_t)1 << MAP_SLOT_SHIFT)
#define MAP_LEVEL_BITS 15
#define MAP_FANOUT ((size_t)1 << MAP_LEVEL_BITS)
#define MAP_LEAF_SHIFT (MAP_SLOT_SHIFT + MAP_LEVEL_BITS)
#define MAP_BRANCH_SHIFT (MAP_LEAF_SHIFT + MAP_LEVEL_BITS)

#define LEAF_SPAN ((uintptr_t)1 << MAP_LEAF_SHIFT)

struct map_leaf {
    struct run *runs[MAP_FANOUT];
    /* residency.c's */
    uint64_t absent[MAP_FANOUT / 64];
    bool may_be_huge[LEAF_SPAN / HUGE_PAGE_SIZE];
};

/* Three levels cover 57 bits, the widest address space of any supported target. */
extern INTERNAL void *page_map_root[MAP_FANOUT];

/* NULL where nothing was ever mapped nearby. */
static inline struct run **page_map_slot(const void *address)
{
    uintptr_t bits = (uintptr_t)address;
    if (unlikely(bits >> MAP_BRANCH_SHIFT >= MAP_FANOUT))
        return NULL;
    void **branch = LOAD_ACQUIRE(page_map_root[bits >> MAP_BRANCH_SHIFT]);
    if (unlikely(!branch))
        return NULL;
    struct map_leaf *leaf = LOAD_ACQUIRE(branch[(bits >> MAP_LEAF_SHIFT) % MAP_FANOUT]);
    return likely(leaf) ? &leaf->runs[(bits >> MAP_SLOT_SHIFT) % MAP_FANOUT] : NULL;
}

static inline struct run *page_map_get(const void *address)
{
    struct run **slot = page_map_slot(address);
    return slot ? LOAD_ACQUIRE(*slot) : NULL;
}

/* For these two, the address must have been covered. */
static inline struct map_leaf *page_map_leaf(const void *address)
{
    uintptr_t bits = (uintptr_t)address;
    void **branch = LOAD_ACQUIRE(page_map_root[bits >> MAP_BRANCH_SHIFT]);
    return LOAD_ACQUIRE(branch[(bits >> MAP_LEAF_SHIFT) % MAP_FANOUT]);
}

static inline void page_map_set(const void *address, struct run *run)
{
    STORE_RELEASE(page_map_leaf(address)->runs[((uintptr_t)address >> MAP_SLOT_SHIFT) % MAP_FANOUT],
                  run);
}

static inline void page_map_set_ends(const struct run *run, struct run *value)
{
    page_map_set(run->start, value);
    page_map_set(run_end(run) - 1, value);
}

/* For runs of many blocks: an entry at each SLAB_UNIT after the first. */
void page_map_set_units(const struct run *, struct run *value);

/* The run that holds a block at `address`, if there is one. Other addresses give NULL or a run
 * that contains them. */
struct run *page_map_find(const void *address);

/* The run that contains `address`, wherever in it. Slow: for naming a fault. */
struct run *page_map_search(const void *address);

/* Makes the tree's nodes for a range. False if there is no memory for them. */
bool page_map_cover(const void *start, size_t size);

/* os_remap, with the new start covered: that must not fail once the pages have moved. */
void *page_map_remap(void *start, size_t old_size, size_t new_size);

/* Gives back the tree's pages for the inside of a free run, where all entries are null. */
void page_map_purge_inside(const struct run *);

void page_map_set_frozen(bool frozen);

#endif
