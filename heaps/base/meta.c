#include "heaps/base/meta.h"

#include "heaps/os/lock.h"

#define SHEET_SIZE (64 * KIB)
#define MAPPING_STEP (2 * MIB)

/* Heads SHEET_SIZE aligned bytes of records. */
struct sheet {
    struct link link;
    void *free_records;
    size_t carved;
    size_t used;
} CACHE_ALIGNED;

static struct {
    struct lock lock;
    char *next;
    size_t left;
    size_t record_bytes;
} meta CACHE_ALIGNED;

static void *carve(size_t size)
{
    if (meta.left < size) {
        size_t step = MAPPING_STEP;
        char *start = os_map(NULL, step);
        if (!start)
            start = os_map(NULL, step = size + SHEET_SIZE);
        if (!start)
            return NULL;
        size_t gap = gap_to_alignment(start, SHEET_SIZE);
        meta.next = start + gap;
        meta.left = step - gap;
    }
    meta.left -= size;
    meta.next += size;
    return meta.next - size;
}

static bool sheet_is_full(const struct sheet *sheet, const struct meta_kind *kind)
{
    return !sheet->free_records && sizeof *sheet + sheet->carved + kind->size > SHEET_SIZE;
}

void *meta_allocate(struct meta_kind *kind)
{
    void **record = NULL;
    lock_acquire(&meta.lock);
    struct sheet *sheet = LIST_FIRST_ITEM(&kind->sheets_with_room, struct sheet, link);
    if (!sheet && (sheet = carve(SHEET_SIZE)))
        list_push_front(&kind->sheets_with_room, &sheet->link);
    if (sheet) {
        record = sheet->free_records;
        if (record) {
            sheet->free_records = *record;
        } else {
            record = (void **)((char *)(sheet + 1) + sheet->carved);
            sheet->carved += kind->size;
        }
        sheet->used++;
        STORE(meta.record_bytes, meta.record_bytes + kind->size);
        if (sheet_is_full(sheet, kind))
            list_remove(&kind->sheets_with_room, &sheet->link);
    }
    lock_release(&meta.lock);
    return record;
}

/* An empty sheet gives its pages back, unless it is the one in use. */
static void retire_sheet(struct meta_kind *kind, struct sheet *sheet)
{
    if (kind->sheets_with_room.first == &sheet->link &&
        (sheet->link.next == &sheet->link ||
         CONTAINER_OF(sheet->link.next, struct sheet, link)->carved == 0))
        return;
    list_remove(&kind->sheets_with_room, &sheet->link);
    os_purge(sheet, SHEET_SIZE); /* zeroes the header too, if it works */
    list_push_back(&kind->sheets_with_room, &sheet->link);
}

void meta_free(struct meta_kind *kind, void *record)
{
    struct sheet *sheet = (struct sheet *)((uintptr_t)record & -SHEET_SIZE);
    lock_acquire(&meta.lock);
    if (sheet_is_full(sheet, kind))
        list_push_front(&kind->sheets_with_room, &sheet->link);
    STORE(*(void **)record, sheet->free_records);
    sheet->free_records = record;
    STORE(meta.record_bytes, meta.record_bytes - kind->size);
    if (--sheet->used == 0)
        retire_sheet(kind, sheet);
    lock_release(&meta.lock);
}

void *meta_allocate_table(size_t size)
{
    lock_acquire(&meta.lock);
    void *table = carve(size);
    lock_release(&meta.lock);
    return table;
}

size_t meta_bytes(void)
{
    return LOAD(meta.record_bytes);
}

void meta_set_frozen(bool frozen)
{
    lock_set_frozen(&meta.lock, frozen);
}
