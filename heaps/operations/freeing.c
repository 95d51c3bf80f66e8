#include "heaps/operations/freeing.h"

#include <string.h>

#include "heaps/pages/reserve.h"

void note_stray_pointer(const void *pointer)
{
    struct run *run = page_map_search(pointer);
    if (run ? !policy_of_run(run) : reserve_recently_unmapped(pointer))
        fault_note(FAULT_DOUBLE_FREE, pointer);
    else
        fault_note(run ? FAULT_INTERIOR_POINTER : FAULT_FOREIGN_POINTER, pointer);
}

bool block_is_disturbed_by_free(const void *block)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    return policy && !policy->keeps_freed_bytes && !is_empty_block(policy, run, block);
}

size_t block_claim(void *block)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    return policy ? policy->claim(run, block) : 0;
}

void block_free(void *block, int fill)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    if (unlikely(!policy)) {
        if (block)
            note_stray_pointer(block);
        return;
    }
    if (fill != NO_FILL && !policy->keeps_freed_bytes) {
        size_t size = policy->claim(run, block);
        if (fault_is_noted())
            return;
        memset(block, fill, size);
    }
    policy->free(run, block);
}

struct heap *engine_heap_of(const void *block)
{
    struct run *run;
    const struct policy *policy = find_owner(block, &run);
    return policy && (policy->usable_size(run, block) || is_empty_block(policy, run, block))
               ? heap_of_run(run)
               : NULL;
}
