#include "src/trace/records/malloc_log.h"

#define _LINUX_SOURCE_COMPAT
#include <errno.h>
#include <multiheap/aix.h>
#include <string.h>

#include "src/trace/records/records.h"
#include "src/trace/records/tally.h"
#include "src/trace/unwind/stack.h"

/* What get_malloc_log_live returns. An outgrown array stays mapped, since it may still be read. */
static struct lock shown_lock;
static struct malloc_log *shown;
static size_t shown_capacity;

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

static struct tally take_totals(const struct heap *heap)
{
    struct tally tally = {0};
    block_table_visit(&records, heap, count_by_size, &tally);
    tally_shorten_stacks(&tally, MALLOC_LOG_STACKDEPTH);
    tally_sort(&tally);
    return tally;
}

static void copy_totals(void *buffer, const struct total *totals, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct malloc_log entry = {.size = totals[i].key, .cnt = totals[i].blocks};
        const uintptr_t *frames;
        size_t depth = min_size(stack_frames(totals[i].stack, &frames), MALLOC_LOG_STACKDEPTH);
        for (size_t frame = 0; frame < depth; frame++)
            entry.callers[frame] = frames[frame];
        memcpy((char *)buffer + i * sizeof entry, &entry, sizeof entry);
    }
}

size_t malloc_log_copy(void *address, void *buffer, size_t size)
{
    const struct heap *heap;
    if (!choose_heap(address, &heap) || !buffer)
        return 0;
    struct tally tally = take_totals(heap);
    size_t count = min_size(tally.count, size / sizeof(struct malloc_log));
    copy_totals(buffer, tally.slots, count);
    tally_clear(&tally);
    return count * sizeof(struct malloc_log);
}

static bool make_room_to_show(size_t count)
{
    if (count <= shown_capacity)
        return true;
    struct malloc_log *larger = os_map(NULL, 2 * count * sizeof *larger);
    if (larger) {
        shown = larger;
        shown_capacity = 2 * count;
    }
    return larger;
}

struct malloc_log *malloc_log_show(void *address)
{
    const struct heap *heap;
    if (!choose_heap(address, &heap))
        return NULL;
    struct tally tally = take_totals(heap);
    lock_acquire(&shown_lock);
    struct malloc_log *log = make_room_to_show(tally.count + 1) ? shown : NULL;
    if (log) {
        copy_totals(log, tally.slots, tally.count);
        log[tally.count] = (struct malloc_log){0};
    }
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
