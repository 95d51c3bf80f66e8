/* Memory for the engine's own records, kept apart from users' blocks.
 *
 * An address is only ever used for records of one kind and is never unmapped, so a stale pointer
 * reads a record of that kind or zeros. A record comes back either zeroed or as it was left, but
 * for its first word. */
#ifndef HEAPS_BASE_META_H
#define HEAPS_BASE_META_H

#include "heaps/base/list.h"

struct meta_kind {
    size_t size; /* a multiple of the records' alignment, which is at most CACHE_LINE */
    struct list sheets_with_room;
};

void *meta_allocate(struct meta_kind *);
void meta_free(struct meta_kind *, void *record);

/* For records that come and go all the time. Each shard has its own lock and sheets, so heaps that
 * keep to different ones do not meet. */
#define META_SHARDS 32

struct meta_sharded_kind {
    size_t size;
    struct list sheets_with_room[META_SHARDS];
};

void *meta_allocate_sharded(struct meta_sharded_kind *, unsigned shard);
void meta_free_sharded(struct meta_sharded_kind *, void *record);

/* Zeroed and page-aligned, for good. `size` is a multiple of 64 KiB, at most 512 KiB. */
void *meta_allocate_table(size_t size);

/* Bytes in records. */
size_t meta_bytes(void);

void meta_set_frozen(bool frozen);

#endif
