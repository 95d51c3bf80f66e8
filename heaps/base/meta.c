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
    unsigned shard;
} CACHE_ALIGNED;

/* A shard's lock comes before the one below. Kinds that are not sharded use the first. */
static struct shard {
    struct lock lock;
    size_t record_bytes;
} CACHE_ALIGNED shards[META_SHARDS];

static struct {
    struct lock lock;
    char *next;
    size_t left;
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

void *meta_allocate_table(size_t size)
{
    lock_acquire(&meta.lock);
    void *table = carve(size);
    lock_release(&meta.lock);
    return table;
}

static bool sheet_is_full(const struct sheet *sheet, size_t size)
{
    return !sheet->free_records && sizeof *sheet + sheet->carved + size > SHEET_SIZE;
}

static void *take_record(struct list *with_room, size_t size, unsigned shard)
{
    void **record = NULL;
    lock_acquire(&shards[shard].lock);
    struct sheet *sheet = LIST_FIRST_ITEM(with_room, struct sheet, link);
    if (!sheet && (sheet = meta_allocate_table(SHEET_SIZE)))
        list_push_front(with_room, &sheet->link);
    if (sheet) {
        record = sheet->free_records;
        if (record) {
            sheet->free_records = *record;
        } else {
            record = (void **)((char *)(sheet + 1) + sheet->carved);
            sheet->carved += size;
        }
        if (sheet->used++ == 0)
            sheet->shard = shard;
        STORE(shards[shard].record_bytes, shards[shard].record_bytes + size);
        if (sheet_is_full(sheet, size))
            list_remove(with_room, &sheet->link);
    }
    lock_release(&shards[shard].lock);
    return record;
}

/* An empty sheet gives its pages back, unless it is the one in use. */
static void retire_sheet(struct list *with_room, struct sheet *sheet)
{
    if (with_room->first == &sheet->link &&
        (sheet->link.next == &sheet->link ||
         CONTAINER_OF(sheet->link.next, struct sheet, link)->carved == 0))
        return;
    list_remove(with_room, &sheet->link);
    os_purge(sheet, SHEET_SIZE); /* zeroes the header too, if it works */
    list_push_back(with_room, &sheet->link);
}

static void give_record(struct list *by_shard, size_t size, void *record)
{
    struct sheet *sheet = (struct sheet *)((uintptr_t)record & -SHEET_SIZE);
    struct shard *shard = &shards[sheet->shard];
    struct list *with_room = &by_shard[sheet->shard];
    lock_acquire(&shard->lock);
    if (sheet_is_full(sheet, size))
        list_push_front(with_room, &sheet->link);
    STORE(*(void **)record, sheet->free_records);
    sheet->free_records = record;
    STORE(shard->record_bytes, shard->record_bytes - size);
    if (--sheet->used == 0)
        retire_sheet(with_room, sheet);
    lock_release(&shard->lock);
}

void *meta_allocate(struct meta_kind *kind)
{
    return take_record(&kind->sheets_with_room, kind->size, 0);
}

void meta_free(struct meta_kind *kind, void *record)
{
    give_record(&kind->sheets_with_room, kind->size, record);
}

void *meta_allocate_sharded(struct meta_sharded_kind *kind, unsigned shard)
{
    return take_record(&kind->sheets_with_room[shard], kind->size, shard);
}

void meta_free_sharded(struct meta_sharded_kind *kind, void *record)
{
    give_record(kind->sheets_with_room, kind->size, record);
}

size_t meta_bytes(void)
{
    size_t bytes = 0;
    for (unsigned shard = 0; shard < META_SHARDS; shard++)
        bytes += LOAD(shards[shard].record_bytes);
    return bytes;
}

void meta_set_frozen(bool frozen)
{
    for (unsigned shard = 0; shard < META_SHARDS; shard++)
        lock_set_frozen(&shards[shard].lock, frozen);
    lock_set_frozen(&meta.lock, frozen);
}
