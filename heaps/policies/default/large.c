#include "heaps/policies/default/large.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/policies/default/neighbours.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/size_class.h"

#define SMALLEST_ZEROING_PURGE (256 * KIB)

/* Writing zeros is much cheaper than faulting pages in again, unless they will not be touched. */
static void zero(void *start, size_t size)
{
    if (size < SMALLEST_ZEROING_PURGE || !density_was_sparse() || tuning_retains_everything() ||
        !os_purge(start, size))
        memset(start, 0, size);
    else
        density_note_purged_block(size);
}

void *large_allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    bool zeroed = flags & ALLOCATE_ZEROED;
    size_t page = os_page_size();
    struct run_request request = {
        .size = round_up(max_size(size, 1), page),
        .alignment = max_size(alignment, page),
        .kind = RUN_LARGE,
        .density = DENSITY_UNKNOWN,
        .wants_zeros = zeroed,
    };
    struct heap *neighbour = flags & ALLOCATE_IN_ANY_HEAP
                                 ? move_to_heap_with_room(heap, 0, request.size, request.alignment)
                                 : NULL;
    struct run *run = store_take(&(neighbour ? neighbour : heap)->store, &request);
    if (!run)
        return NULL;
    if (zeroed && request.dirty_bytes > 0)
        zero(run->start, request.dirty_bytes);
    return run->start;
}

void *large_resize(struct run *run, size_t size, size_t alignment)
{
    size_t page = os_page_size();
    size_t old_size = run->size;
    size_t needed = round_up(size, page);
    if (needed <= old_size) {
        if (size <= LARGEST_CLASS_SIZE / 2 && alignment <= LARGEST_CLASS_SIZE)
            return NULL; /* a slab suits it better */
        if (!large_block_still_fits(old_size, needed))
            store_resize(run, needed, false);
        return run->start;
    }
    /* Room to spare is never touched, and makes growth by small steps linear. */
    size_t generous = max_size(needed, round_up(old_size + old_size / 8, page));
    bool may_move = alignment <= page;
    if (store_resize(run, generous, may_move) ||
        (needed < generous && store_resize(run, needed, may_move)))
        return run->start;
    return NULL;
}
