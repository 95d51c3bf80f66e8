#include "heaps/policies/default/large.h"

#include <string.h>

#include "heaps/base/tuning.h"
#include "heaps/pages/residency.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/neighbours.h"
#include "heaps/policies/default/resizing.h"
#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab.h"

/* So many pages in a row that are zero already suggest that the next ones were never touched. */
#define TELLING_ZERO_PAGES 4
#define PURGED_PER_ZERO_PAGE 8
#define SMALLEST_POPULATED (8 * KIB)

static bool is_zero(const char *page, size_t size)
{
    const block_word *words = (const block_word *)page;
    for (size_t index = 0; index < size / sizeof *words; index += 4) {
        if (words[index] | words[index + 1] | words[index + 2] | words[index + 3])
            return false;
    }
    return true;
}

/* Writing zeros is much cheaper than faulting pages in again, but would bring in those that the
 * last owner left untouched. So those are skipped, and long stretches of them are purged unread. */
static void zero(char *start, size_t size)
{
    size_t page = os_page_size();
    if (tuning_retains_everything()) {
        memset(start, 0, size);
        return;
    }
    /* The pages from `streak` on were zero; those from `read` on have been read since a purge. */
    for (size_t done = 0, streak = 0, read = 0; done < size;) {
        if (!is_zero(start + done, page)) {
            memset(start + done, 0, page);
            streak = read = done += page;
        } else if ((done += page) - streak >= TELLING_ZERO_PAGES * page) {
            size_t end = min_size(done + (done - streak) * PURGED_PER_ZERO_PAGE, size);
            if (!residency_purge(start + read, end - read))
                memset(start + done, 0, end - done);
            read = done = end;
        }
    }
}

void *large_allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    bool zeroed = flags & ALLOCATE_ZEROED;
    size_t page = os_page_size();
    struct run_request request = {
        .size = round_up(max_size(size, 1), page),
        .alignment = max_size(alignment, page),
        .kind = RUN_LARGE,
        .wants_zeros = zeroed,
    };
    struct heap *neighbour = flags & ALLOCATE_IN_ANY_HEAP
                                 ? move_to_heap_with_room(heap, 0, request.size, request.alignment)
                                 : NULL;
    struct run *run = store_take(&(neighbour ? neighbour : heap)->store, &request);
    if (!run)
        return NULL;
    run->recycled_bytes = request.dirty_bytes;
    if (zeroed && request.dirty_bytes > 0)
        zero(run->start, request.dirty_bytes);
    return run->start;
}

void large_will_write(const struct run *run, size_t size)
{
    if (LOAD(run->kind) != RUN_LARGE || size < run->recycled_bytes + SMALLEST_POPULATED)
        return;
    char *fresh = run->start + run->recycled_bytes;
    size -= run->recycled_bytes;
    /* With `on`, it has them already. */
    if (LOAD(tuning.hugepages) == HUGEPAGES_AUTO && !run->own_mapping)
        residency_fault_huge(fresh, size);
    os_populate(fresh, size);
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
