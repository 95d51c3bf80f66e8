#include "heaps/policies/default/bins.h"

#include <string.h>

#include "heaps/base/meta.h"

static struct meta_kind shelf_records = {.size = sizeof(struct shelf)};
static struct meta_kind stack_records[] = {
    {.size = 32 * sizeof(void *)},
    {.size = 64 * sizeof(void *)},
    {.size = 128 * sizeof(void *)},
    {.size = 256 * sizeof(void *)},
    {.size = 512 * sizeof(void *)},
    {.size = 1024 * sizeof(void *)},
    {.size = MOST_STACK_SLOTS * sizeof(void *)},
};

static struct meta_kind *stacks_of(size_t slots)
{
    return &stack_records[ceil_log2(slots) - 5];
}

static void drop_stack(struct shelf *shelf)
{
    if (shelf->stack != shelf->inline_stack)
        meta_free(stacks_of(shelf->stack_slots), shelf->stack);
}

bool bin_open(struct bin *bin)
{
    struct shelf *shelf = meta_allocate(&shelf_records);
    if (!shelf)
        return false;
    shelf->slabs_with_room.first = NULL;
    shelf->kept_empty = NULL;
    shelf->capacity = shelf->used = shelf->used_after_refill = 0;
    shelf->stack = shelf->inline_stack;
    shelf->stack_slots = INLINE_STACK_SLOTS;
    shelf->stack_limit = shelf->overflow_streak = 0;
    shelf->top_when_last_seen = 0;
    /* Not zero: a failed pop would wrap `top` round, and the bin would look full to others. */
    bin->end = (uintptr_t)shelf->stack;
    STORE(bin->floor, bin->end);
    STORE(bin->top, bin->end);
    STORE(bin->shelf, shelf);
    return true;
}

void bin_discard(struct bin *bin)
{
    drop_stack(bin->shelf);
    meta_free(&shelf_records, bin->shelf);
    *bin = (struct bin){.shelf = NULL};
}

void bin_rebuild(struct bin *bin, size_t limit)
{
    struct shelf *shelf = bin->shelf;
    size_t count = bin_count(bin);
    void **stack = limit > shelf->stack_slots ? meta_allocate(stacks_of(limit)) : NULL;
    if (count > 0)
        memmove(stack ? stack : shelf->stack, (void *)bin->floor, count * sizeof(void *));
    if (stack) {
        drop_stack(shelf);
        shelf->stack = stack;
        shelf->stack_slots = (uint16_t)(stacks_of(limit)->size / sizeof(void *));
    }
    shelf->stack_limit = (uint16_t)min_size(limit, shelf->stack_slots);
    bin_place(bin, shelf->stack, count);
}

void cache_route(struct cache *cache, size_t alignment)
{
    if (cache->alignment == alignment)
        return;
    STORE(cache->alignment, alignment);
    size_t route = 0;
    for (size_t size = 0; size <= SMALL_ROUTE_LIMIT; size++) {
        if (alignment && (size == 0 || size % MIN_ALIGNMENT == 1))
            route = aligned_size_class(size, alignment) * ROUTE_SCALE;
        STORE(cache->small_routes[size], route <= UINT8_MAX ? (uint8_t)route : 0);
    }
    STORE(cache->alignment_mask, (uint16_t)-alignment);
}

void cache_mend(struct cache *cache)
{
    for (unsigned size_class = 0; size_class <= SIZE_CLASSES; size_class++) {
        struct bin *bin = &cache->bins[size_class];
        if (bin->shelf && bin->top + sizeof(void *) == bin_floor(bin))
            bin->top = bin_floor(bin);
    }
}

bool cache_holds(const struct cache *cache, unsigned size_class, const void *block)
{
    const struct bin *bin = &cache->bins[size_class];
    void **slots = (void **)bin_floor(bin);
    for (size_t count = bin->shelf ? bin_count(bin) : 0; count > 0; count--) {
        if (LOAD(slots[count - 1]) == block)
            return true;
    }
    return false;
}
