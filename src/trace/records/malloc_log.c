#include "src/trace/records/malloc_log.h"

#define _LINUX_SOURCE_COMPAT
#include <errno.h>
#include <multiheap/aix.h>
#include <string.h>

#include "src/trace/records/records.h"
#include "src/trace/records/tally.h"
#include "src/trace/stacks/stack.h"

/* What get_malloc_log_live returns. An outgrown array stays mapped, since it may still be read. */
static struct lock shown_lock;
static char *shown;
static size_t shown_size, shown_used;

/* False if there is no log to look at. */
static bool choose_heap(const void *address, const struct heap **heap)
{
    if (!records_are_kept())
        return false;
    *heap = address ? engine_heap_of(address) : NULL;
    if (address && !*heap)
        errno = EINVAL;
    return !address || *heap;
}

static bool count_by_size(struct record *record, void *tally)
{
    if (!record->is_reset)
        tally_add_record(tally, record, record->size);
    return true;
}

static struct tally take_totals(const struct heap *heap, unsigned depth)
{
    struct tally tally = {0};
    block_table_visit(&records, heap, count_by_size, &tally);
    tally_shorten_stacks(&tally, depth);
    tally_sort(&tally);
    return tally;
}

static size_t record_size(unsigned depth)
{
    return offsetof(struct malloc_log, callers) + depth * sizeof(uintptr_t);
}

/* The buffer need not be aligned. */
static void copy_totals(char *buffer, const struct total *totals, size_t count, unsigned depth)
{
    memset(buffer, 0, count * record_size(depth));
    for (size_t i = 0; i < count; i++, buffer += record_size(depth)) {
        struct malloc_log head = {.size = totals[i].key, .cnt = totals[i].blocks};
        const uintptr_t *frames;
        size_t known = min_size(stack_frames(totals[i].stack, &frames), depth);
        memcpy(buffer, &head, record_size(0));
        if (known > 0)
            memcpy(buffer + record_size(0), frames, known * sizeof *frames);
    }
}

size_t malloc_log_copy(void *address, void *buffer, size_t size, unsigned depth)
{
    const struct heap *heap;
    if (!choose_heap(address, &heap) || !buffer)
        return 0;
    struct tally tally = take_totals(heap, depth);
    size_t count = min_size(tally.count, size / record_size(depth));
    copy_totals(buffer, tally.slots, count, depth);
    tally_clear(&tally);
    return count * record_size(depth);
}

/* Callers walk it to DEFAULT_RECS_PER_HEAP, or to the first zero. What was written before is
 * cleared. */
static bool make_room_to_show(size_t count, unsigned depth)
{
    size_t needed = max_size(count + 1, DEFAULT_RECS_PER_HEAP) * record_size(depth);
    if (needed > shown_size) {
        char *larger = os_map(NULL, 2 * needed);
        if (!larger)
            return false;
        shown = larger;
        shown_size = 2 * needed;
        shown_used = 0;
    }
    size_t used = count * record_size(depth);
    memset(shown + used, 0, excess(shown_used, used));
    shown_used = used;
    return true;
}

void *malloc_log_show(void *address, unsigned depth)
{
    const struct heap *heap;
    if (!choose_heap(address, &heap))
        return NULL;
    struct tally tally = take_totals(heap, depth);
    lock_acquire(&shown_lock);
    char *log = make_room_to_show(tally.count, depth) ? shown : NULL;
    if (log)
        copy_totals(log, tally.slots, tally.count, depth);
    lock_release(&shown_lock);
    tally_clear(&tally);
    if (!log)
        errno = ENOMEM;
    return log;
}

/* The record stays: it may be how the report at exit finds that a later block is libc's own. */
static bool mark_as_reset(struct record *record, void *unused)
{
    (void)unused;
    record->is_reset = true;
    return true;
}

void malloc_log_reset(void *address)
{
    const struct heap *heap;
    if (choose_heap(address, &heap))
        block_table_visit(&records, heap, mark_as_reset, NULL);
}

void malloc_log_set_frozen(bool frozen)
{
    lock_set_frozen(&shown_lock, frozen);
}
