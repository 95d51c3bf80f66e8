/* From a bad address to the block that was meant. No lock is taken: the records are never
 * unmapped, so a race can only make the description stale. */
#include "heaps/pages/page_map.h"
#include "heaps/policies/guard/span.h"

static struct slot *used_slot_at(const struct run *run, const char *address)
{
    if (!run || LOAD_ACQUIRE(run->kind) != RUN_GUARD)
        return NULL;
    const struct span *span = run->span;
    if (LOAD(span->run) != run || LOAD(span->slot_size) == 0)
        return NULL;
    struct slot *slot = slot_at(run, address);
    return LOAD(slot->block) ? slot : NULL;
}

/* An address in a guard page may be far past its own block, and just short of the next. */
static const struct slot *nearer_slot(const struct slot *slot, const struct run *run,
                                      const char *address)
{
    const struct slot *next = used_slot_at(page_map_get(run_end(run)), run_end(run));
    bool is_nearer = next && LOAD(next->state) == SLOT_LIVE &&
                     next->block - address < address - (slot->block + slot->size);
    return is_nearer ? next : slot;
}

bool engine_describe_guarded(const void *address, struct guarded_block *description)
{
    const struct run *run = page_map_search(address);
    const struct slot *slot = used_slot_at(run, address);
    if (!slot)
        return false;
    const struct span *span = run->span;
    bool in_guard =
        span->barrier != BARRIER_NONE && (const char *)address >= run->start + span->slot_size;
    if (in_guard)
        slot = nearer_slot(slot, run, address);
    *description = (struct guarded_block){
        .start = LOAD(slot->block),
        .size = LOAD(slot->size),
        .is_freed = LOAD(slot->state) != SLOT_LIVE,
        .is_barred = in_guard || LOAD(span->is_sealed),
        .allocated_by = LOAD(slot->allocated_by),
        .freed_by = LOAD(slot->freed_by),
        .label = LOAD(slot->label),
    };
    return true;
}

void engine_label_guarded(const void *block, uint8_t label)
{
    struct slot *slot = used_slot_at(page_map_find(block), block);
    if (slot && LOAD(slot->block) == block)
        STORE(slot->label, label);
}
