/* A record for each of a set of live blocks, by address. A zeroed table is empty.
 *
 * A record goes before its block does, so whoever holds a shard's lock may read its blocks. The
 * locks rank before the engine's, and nothing is allocated under them. */
#ifndef SRC_TRACE_RECORDS_BLOCK_TABLE_H
#define SRC_TRACE_RECORDS_BLOCK_TABLE_H

#include "heaps/face/engine.h"

#define SHARD_BITS 8
#define SHARDS (1 << SHARD_BITS)

struct record {
    const void *block; /* NULL in an unused one */
    uint64_t size : 62;
    uint64_t is_reset : 1;    /* by reset_malloc_log */
    uint64_t is_runtimes : 1; /* found at exit to be libc's own */
    uint64_t serial : 42;     /* these two only under log:extended */
    uint64_t thread : 22;
    uint32_t stack;
    uint32_t next; /* the table's: one more than an index, or 0 */
};

struct shard {
    struct lock lock;
    struct record *records; /* `capacity` of them, and then as many buckets */
    uint32_t capacity, used, first_unused;
    uint64_t heaps; /* a bit for each heap's number, modulo 64, that may have a block here */
} CACHE_ALIGNED;

struct block_table {
    struct shard shards[SHARDS];
    bool is_incomplete; /* a record could not be kept, or reached */
};

void block_table_add(struct block_table *, const struct record *);
/* Sets `taken->block` to NULL if there is no record. */
void block_table_take(struct block_table *, const void *block, struct record *taken);

/* Calls `visit`, under a lock, for each block of a heap, or for NULL of every heap. It may change
 * the record's flags, and returns whether the record stays. */
typedef bool record_visitor(struct record *, void *context);
void block_table_visit(struct block_table *, const struct heap *, record_visitor *, void *context);

/* Runs `work` with every shard locked. Only there may find and each be called. */
void block_table_hold(struct block_table *, void (*work)(struct block_table *, void *context),
                      void *context);
/* The same, unless a lock is still taken at `deadline`, in os_milliseconds. */
bool block_table_try_hold(struct block_table *, uint64_t deadline,
                          void (*work)(struct block_table *, void *context), void *context);
struct record *block_table_find(struct block_table *, const void *block);
void block_table_each(struct block_table *, void (*visit)(const struct record *, void *context),
                      void *context);

/* Whether the caller is a signal handler that has interrupted a change to some table. */
bool block_table_was_interrupted(void);

/* For fork. */
void block_table_set_frozen(struct block_table *, bool frozen);

#endif
