/* Finding a block's policy, and the steps of a free. They note faults and leave the raising to the
 * caller. */
#ifndef HEAPS_OPERATIONS_FREEING_H
#define HEAPS_OPERATIONS_FREEING_H

#include "heaps/operations/policy_table.h"
#include "heaps/pages/page_map.h"

static inline const struct policy *find_owner(const void *block, struct run **run)
{
    *run = page_map_find(block);
    return *run ? policy_of_run(*run) : NULL;
}

/* A usable size of 0 means that there is no block, unless this is true. */
static inline bool is_empty_block(const struct policy *policy, const struct run *run,
                                  const void *block)
{
    return policy->is_empty_block && policy->is_empty_block(run, block);
}

/* For a pointer that no policy owns. */
COLD void note_stray_pointer(const void *pointer);

/* False for a foreign pointer, and for a block whose bytes a free leaves alone. */
bool block_is_disturbed_by_free(const void *block);
/* For a block that a free disturbs: its usable size, or 0 if it cannot be freed. */
size_t block_claim(void *block);
/* As engine_fill_and_free. */
void block_free(void *block, int fill);

#endif
