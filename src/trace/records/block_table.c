#include "src/trace/records/block_table.h"

#include "src/trace/stacks/hash.h"

/* Neighbours, which mostly belong to one thread, share a shard and have adjacent buckets. */
#define NEIGHBOURHOOD_SHIFT 16
#define FIRST_CAPACITY 64
#define LARGEST_CAPACITY ((uint32_t)1 << 31)

/* Many programs call exit from a signal handler, which may have interrupted us. Doing without one
 * shard is better than waiting for it for ever. */
static THREAD_LOCAL struct shard *entered;

static uint64_t hash_of_neighbourhood(const void *block)
{
    return hash_word(0, (uintptr_t)block >> NEIGHBOURHOOD_SHIFT);
}

static struct shard *shard_of(struct block_table *table, const void *block)
{
    return &table->shards[hash_of_neighbourhood(block) >> (64 - SHARD_BITS)];
}

static uint32_t *bucket_of(const struct shard *shard, const void *block)
{
    /* The second term spreads blocks whose size is a large power of two. */
    uintptr_t address = (uintptr_t)block;
    uint64_t hash = (address >> 4) + (address >> 10) + (hash_of_neighbourhood(block) >> 24);
    return (uint32_t *)(shard->records + shard->capacity) + (hash & (shard->capacity - 1));
}

/* `*outer` is for leave. */
static bool enter(struct block_table *table, struct shard *shard, struct shard **outer)
{
    *outer = entered;
    if (unlikely(*outer == shard)) {
        STORE(table->is_incomplete, true);
        return false;
    }
    entered = shard;
    COMPILER_FENCE();
    lock_acquire(&shard->lock);
    return true;
}

static void leave(struct shard *shard, struct shard *outer)
{
    lock_release(&shard->lock);
    COMPILER_FENCE();
    entered = outer;
}

static void link_record(struct shard *shard, uint32_t index)
{
    uint32_t *bucket = bucket_of(shard, shard->records[index].block);
    shard->records[index].next = *bucket;
    *bucket = index + 1;
}

static size_t mapping_size(size_t capacity)
{
    return round_up(capacity * (sizeof(struct record) + sizeof(uint32_t)), os_page_size());
}

/* Only a full shard grows. Its new buckets lie past all that was written, so they start empty. */
static COLD bool grow(struct shard *shard)
{
    if (shard->capacity == LARGEST_CAPACITY)
        return false;
    uint32_t capacity = shard->capacity ? 2 * shard->capacity : FIRST_CAPACITY;
    struct record *records =
        shard->records
            ? os_remap(shard->records, mapping_size(shard->capacity), mapping_size(capacity))
            : os_map(NULL, mapping_size(capacity));
    if (!records)
        return false;
    shard->records = records;
    shard->capacity = capacity;
    for (uint32_t index = 0; index < shard->used; index++)
        link_record(shard, index);
    return true;
}

static uint64_t bit_of_heap(const struct heap *heap)
{
    return heap ? (uint64_t)1 << engine_heap_number(heap) % 64 : UINT64_MAX;
}

void block_table_add(struct block_table *table, const struct record *record)
{
    uint64_t heap_bit = bit_of_heap(engine_heap_of(record->block));
    struct shard *shard = shard_of(table, record->block), *outer;
    if (!enter(table, shard, &outer))
        return;
    uint32_t number = shard->first_unused;
    if (number)
        shard->first_unused = shard->records[number - 1].next;
    else if (shard->used < shard->capacity || grow(shard))
        number = ++shard->used;
    if (number) {
        shard->records[number - 1] = *record;
        link_record(shard, number - 1);
        STORE(shard->heaps, shard->heaps | heap_bit);
    } else {
        STORE(table->is_incomplete, true);
    }
    leave(shard, outer);
}

/* The link that leads to the block's record, or NULL. */
static uint32_t *link_to(const struct shard *shard, const void *block)
{
    if (!shard->records)
        return NULL;
    uint32_t *link = bucket_of(shard, block);
    while (*link && shard->records[*link - 1].block != block)
        link = &shard->records[*link - 1].next;
    return *link ? link : NULL;
}

static void unlink_record(struct shard *shard, uint32_t *link)
{
    uint32_t number = *link;
    struct record *record = &shard->records[number - 1];
    *link = record->next;
    record->block = NULL;
    record->next = shard->first_unused;
    shard->first_unused = number;
}

void block_table_take(struct block_table *table, const void *block, struct record *taken)
{
    taken->block = NULL;
    struct shard *shard = shard_of(table, block), *outer;
    if (!LOAD(shard->heaps) || !enter(table, shard, &outer))
        return;
    uint32_t *link = link_to(shard, block);
    if (link) {
        *taken = shard->records[*link - 1];
        unlink_record(shard, link);
    }
    leave(shard, outer);
}

static void visit_shard(struct shard *shard, const struct heap *only, record_visitor *visit,
                        void *context)
{
    uint64_t heaps = 0;
    for (uint32_t index = 0; index < shard->used; index++) {
        struct record *record = &shard->records[index];
        if (!record->block)
            continue;
        const struct heap *heap = engine_heap_of(record->block);
        if ((only && heap != only) || visit(record, context))
            heaps |= bit_of_heap(heap);
        else
            unlink_record(shard, link_to(shard, record->block));
    }
    STORE(shard->heaps, heaps);
}

void block_table_visit(struct block_table *table, const struct heap *only, record_visitor *visit,
                       void *context)
{
    uint64_t wanted = bit_of_heap(only);
    for (struct shard *shard = table->shards; shard < table->shards + SHARDS; shard++) {
        struct shard *outer;
        if ((LOAD(shard->heaps) & wanted) && enter(table, shard, &outer)) {
            visit_shard(shard, only, visit, context);
            leave(shard, outer);
        }
    }
}

void block_table_hold(struct block_table *table, void (*work)(struct block_table *, void *context),
                      void *context)
{
    for (struct shard *shard = table->shards; shard < table->shards + SHARDS; shard++) {
        if (shard != entered)
            lock_acquire(&shard->lock);
    }
    work(table, context);
    for (struct shard *shard = table->shards; shard < table->shards + SHARDS; shard++) {
        if (shard != entered)
            lock_release(&shard->lock);
    }
}

static bool acquire_by(struct lock *lock, uint64_t deadline)
{
    locks_held++;
    COMPILER_FENCE();
    while (!lock_try(lock)) {
        if (os_milliseconds() > deadline) {
            locks_held--;
            return false;
        }
        os_nap();
    }
    return true;
}

bool block_table_try_hold(struct block_table *table, uint64_t deadline,
                          void (*work)(struct block_table *, void *context), void *context)
{
    size_t held = 0;
    while (held < SHARDS && acquire_by(&table->shards[held].lock, deadline))
        held++;
    if (held == SHARDS)
        work(table, context);
    for (size_t i = 0; i < held; i++)
        lock_release(&table->shards[i].lock);
    return held == SHARDS;
}

struct record *block_table_find(struct block_table *table, const void *block)
{
    struct shard *shard = shard_of(table, block);
    uint32_t *link = shard == entered ? NULL : link_to(shard, block);
    return link ? &shard->records[*link - 1] : NULL;
}

void block_table_each(struct block_table *table,
                      void (*visit)(const struct record *, void *context), void *context)
{
    for (struct shard *shard = table->shards; shard < table->shards + SHARDS; shard++) {
        for (uint32_t index = 0; shard != entered && index < shard->used; index++) {
            if (shard->records[index].block)
                visit(&shard->records[index], context);
        }
    }
}

bool block_table_was_interrupted(void)
{
    return entered;
}

void block_table_set_frozen(struct block_table *table, bool frozen)
{
    for (struct shard *shard = table->shards; shard < table->shards + SHARDS; shard++)
        lock_set_frozen(&shard->lock, frozen);
}
