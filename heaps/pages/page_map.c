#include "heaps/pages/page_map.h"

#include "heaps/base/meta.h"
#include "heaps/os/announced.h"
#include "heaps/os/lock.h"

#define NODE_SIZE round_up(sizeof(struct map_leaf), 64 * KIB)
#define NODES_BELOW_ROOT 2
#define MOST_STOCKED_NODES 32

void *page_map_root[MAP_FANOUT] SET_ASIDE;

static struct lock growth_lock;
static void *stocked_nodes[MOST_STOCKED_NODES];
static size_t stocked_count;
static size_t promised_count; /* of those, to remappings under way */

static bool stock_nodes(size_t count)
{
    for (; stocked_count < promised_count + count; stocked_count++) {
        stocked_nodes[stocked_count] = meta_allocate_table(NODE_SIZE);
        if (!stocked_nodes[stocked_count])
            return false;
    }
    return true;
}

static void **node_at(void **slot)
{
    if (!*slot && stock_nodes(1))
        STORE_RELEASE(*slot, stocked_nodes[--stocked_count]);
    return *slot;
}

static bool cover_address(uintptr_t address)
{
    if (address >> MAP_BRANCH_SHIFT >= MAP_FANOUT)
        return false;
    void **branch = node_at(&page_map_root[address >> MAP_BRANCH_SHIFT]);
    return branch && node_at(&branch[(address >> MAP_LEAF_SHIFT) % MAP_FANOUT]);
}

bool page_map_cover(const void *start, size_t size)
{
    bool covered = true;
    uintptr_t end = (uintptr_t)start + size;
    lock_acquire(&growth_lock);
    for (uintptr_t leaf = (uintptr_t)start & -LEAF_SPAN; covered && leaf < end; leaf += LEAF_SPAN)
        covered = cover_address(leaf);
    lock_release(&growth_lock);
    return covered;
}

void *page_map_remap(void *start, size_t old_size, size_t new_size)
{
    lock_acquire(&growth_lock);
    bool stocked =
        promised_count + NODES_BELOW_ROOT < MOST_STOCKED_NODES && stock_nodes(NODES_BELOW_ROOT);
    promised_count += stocked ? NODES_BELOW_ROOT : 0;
    lock_release(&growth_lock);
    if (!stocked)
        return NULL;
    void *moved = os_remap_announced(start, old_size, new_size);
    lock_acquire(&growth_lock);
    promised_count -= NODES_BELOW_ROOT;
    if (moved)
        cover_address((uintptr_t)moved);
    lock_release(&growth_lock);
    return moved;
}

void page_map_set_units(const struct run *run, struct run *value)
{
    for (size_t offset = SLAB_UNIT; offset < run->size; offset += SLAB_UNIT)
        page_map_set(run->start + offset, value);
}

static struct run *if_containing(struct run *run, const void *address)
{
    return run && (uintptr_t)address - (uintptr_t)LOAD(run->start) < LOAD(run->size) ? run : NULL;
}

struct run *page_map_find(const void *address)
{
    struct run *run = page_map_get(address);
    if (!run)
        run = page_map_get((const void *)((uintptr_t)address & -SLAB_UNIT));
    return if_containing(run, address);
}

struct run *page_map_search(const void *address)
{
    const uintptr_t farthest = (uintptr_t)1 << 40;
    uintptr_t target = (uintptr_t)address;
    for (uintptr_t at = target; at <= target && target - at < farthest;) {
        struct run **slot = page_map_slot((const void *)at);
        struct run *run = slot ? LOAD_ACQUIRE(*slot) : NULL;
        if (run)
            return if_containing(run, address);
        at = (at & -(slot ? MAP_SLOT_SIZE : LEAF_SPAN)) - 1;
    }
    return NULL;
}

void page_map_purge_inside(const struct run *run)
{
    size_t span =
        os_page_size() / sizeof(void *) * MAP_SLOT_SIZE; /* what one page of a leaf maps */
    uintptr_t at = round_up((uintptr_t)run->start + MAP_SLOT_SIZE, span);
    uintptr_t end = ((uintptr_t)run_end(run) - MAP_SLOT_SIZE) & -span;
    while (at < end) {
        uintptr_t stop = min_size(end, round_up(at + 1, LEAF_SPAN));
        os_purge(page_map_slot((void *)at), (stop - at) / MAP_SLOT_SIZE * sizeof(void *));
        at = stop;
    }
}

void page_map_set_frozen(bool frozen)
{
    lock_set_frozen(&growth_lock, frozen);
}
