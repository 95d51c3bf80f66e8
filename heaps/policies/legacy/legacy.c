#include "heaps/policies/legacy/legacy.h"

#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/pages/page_map.h"
#include "heaps/policies/legacy/buckets.h"

/* Old programs realloc a block that they have just freed. The ten freed last are all among the
 * first ten of their buckets' lists. */
#define REVIVABLE_BLOCKS 10

static unsigned bucket_for(size_t size, size_t alignment)
{
    size_t aligning_size = min_size(alignment, (size_t)2 << LARGEST_SHARING_BUCKET);
    size_t span = max_size(size + sizeof(struct header), aligning_size);
    return (unsigned)max_size(ceil_log2(span), SMALLEST_BUCKET);
}

/* Unlinks the first of `depth` free blocks that is aligned, and is `wanted` if that is given. */
static struct header *unlink_free(struct legacy_heap *state, struct bucket *blocks,
                                  size_t alignment, const struct header *wanted, size_t depth)
{
    struct header *previous = NULL;
    for (struct header *header = blocks->free; header && depth-- > 0; header = header->next_free) {
        bool damaged = header_read(state, header) != HEADER_FREE;
        if (!damaged && (gap_to_alignment(header + 1, alignment) || (wanted && header != wanted))) {
            previous = header;
            continue;
        }
        /* A damaged link cannot be followed, so the rest of the list is given up for lost. */
        struct header *rest = damaged ? NULL : header->next_free;
        if (previous)
            header_write(state, previous, HEADER_FREE, rest);
        else
            blocks->free = rest;
        blocks->free_count--;
        if (damaged)
            fault_note(FAULT_HEADER_OVERWRITTEN, header + 1);
        return damaged ? NULL : header;
    }
    return NULL;
}

static void make_live(struct legacy_heap *state, struct run *run, struct header *header)
{
    header_write(state, header, HEADER_LIVE, NULL);
    state->buckets[run->legacy.bucket].live_count++;
    run->legacy.live_blocks++;
}

static void *allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    unsigned bucket = bucket_for(size, alignment);
    struct header *header = NULL;
    bool is_zero = false;
    lock_acquire(&heap->lock);
    struct legacy_heap *state = buckets_of(heap);
    if (state)
        header = unlink_free(state, &state->buckets[bucket], alignment, NULL, SIZE_MAX);
    if (state && !header && !fault_is_noted())
        header = buckets_carve(heap, bucket, alignment, &is_zero);
    if (header)
        make_live(state, page_map_find(header + 1), header);
    lock_release(&heap->lock);
    if (!header)
        return NULL;
    return (flags & ALLOCATE_ZEROED) && !is_zero ? memset(header + 1, 0, size) : header + 1;
}

/* With the heap locked: live or free, or else the fault is noted. */
static enum header_state inspect(const struct legacy_heap *state, const struct run *run,
                                 const void *block)
{
    if (!buckets_is_block(run, block)) {
        fault_note(FAULT_INTERIOR_POINTER, block);
        return HEADER_DAMAGED;
    }
    enum header_state found = header_read(state, header_of(block));
    if (found == HEADER_UNUSED || found == HEADER_DAMAGED) {
        fault_note(found == HEADER_UNUSED ? FAULT_INTERIOR_POINTER : FAULT_HEADER_OVERWRITTEN,
                   block);
        return HEADER_DAMAGED;
    }
    const struct header *next = header_after(header_of(block), run->legacy.bucket);
    if (header_read(state, next) == HEADER_DAMAGED) {
        fault_note(FAULT_HEADER_OVERWRITTEN, next + 1);
        return HEADER_DAMAGED;
    }
    return found;
}

static void free_block(struct run *run, void *block)
{
    struct heap *heap = heap_of_run(run);
    lock_acquire(&heap->lock);
    enum header_state found = inspect(heap->legacy, run, block);
    if (found == HEADER_LIVE) {
        struct bucket *blocks = &heap->legacy->buckets[run->legacy.bucket];
        header_write(heap->legacy, header_of(block), HEADER_FREE, blocks->free);
        blocks->free = header_of(block);
        blocks->free_count++;
        blocks->live_count--;
        if (--run->legacy.live_blocks == 0)
            heap->legacy->has_new_free_run = true;
    } else if (found == HEADER_FREE) {
        fault_note(FAULT_DOUBLE_FREE, block);
    }
    lock_release(&heap->lock);
}

static size_t usable_size(const struct run *run, const void *block)
{
    return buckets_is_block(run, block) ? bucket_usable_size(run->legacy.bucket) : 0;
}

static size_t good_size(size_t size, size_t alignment)
{
    return bucket_usable_size(bucket_for(size, alignment));
}

static size_t claim(struct run *run, void *block)
{
    struct heap *heap = heap_of_run(run);
    lock_acquire(&heap->lock);
    struct legacy_heap *state = heap->legacy;
    enum header_state found = inspect(state, run, block);
    if (found == HEADER_FREE) {
        if (unlink_free(state, &state->buckets[run->legacy.bucket], 1, header_of(block),
                        REVIVABLE_BLOCKS)) {
            make_live(state, run, header_of(block));
            found = HEADER_LIVE;
        } else {
            fault_note(FAULT_DOUBLE_FREE, block);
        }
    }
    lock_release(&heap->lock);
    return found == HEADER_LIVE ? bucket_usable_size(run->legacy.bucket) : 0;
}

static void *resize(struct run *run, void *block, size_t size, size_t alignment, unsigned flags)
{
    (void)alignment, (void)flags;
    return size <= bucket_usable_size(run->legacy.bucket) ? block : NULL;
}

static void count_buckets(const struct legacy_heap *state, struct heap_stats *stats,
                          struct size_counts *sizes)
{
    for (unsigned bucket = SMALLEST_BUCKET; bucket < BUCKETS; bucket++) {
        const struct bucket *blocks = &state->buckets[bucket];
        size_t size = bucket_usable_size(bucket);
        stats->blocks += blocks->live_count;
        stats->in_use += blocks->live_count * size;
        /* Counted apart, as blocks of this size are under the default policy and in glibc. */
        if (size >= HUGE_BLOCK_SIZE) {
            stats->mapped_blocks += blocks->live_count;
            stats->mapped_bytes += blocks->live_count * size;
        }
        stats->free_runs += blocks->free_count;
        stats->free_bytes += blocks->free_count * size;
        if (blocks->free_count > 0)
            stats->largest_free_run = max_size(stats->largest_free_run, size);
        size_counts_add(sizes, (struct size_count){POLICY_LEGACY, size, blocks->live_count,
                                                   blocks->free_count});
    }
}

static void count(struct heap *heap, struct heap_stats *stats, struct size_counts *sizes)
{
    lock_acquire(&heap->lock);
    if (heap->legacy)
        count_buckets(heap->legacy, stats, sizes);
    lock_release(&heap->lock);
}

static void count_from_outside(const struct heap *copy, memory_reader *read,
                               struct heap_stats *stats)
{
    struct legacy_heap state;
    if (copy->legacy && read(&state, copy->legacy, sizeof state))
        count_buckets(&state, stats, NULL);
}

/* Freed blocks keep their contents for as long as the policy is in force, unless the alternative is
 * to fail a request. */
static void reclaim(struct heap *heap, enum reclaim_cause cause)
{
    lock_acquire(&heap->lock);
    struct legacy_heap *state = heap->legacy;
    if (state && state->has_new_free_run &&
        (cause == RECLAIM_FOR_REQUEST || LOAD(heap->policy) != POLICY_LEGACY)) {
        state->has_new_free_run = false;
        buckets_release_free_runs(heap);
    }
    lock_release(&heap->lock);
}

static struct heap_damage verify(struct heap *heap)
{
    return heap->legacy ? buckets_verify(heap) : (struct heap_damage){NULL, NULL};
}

const struct policy legacy_policy = {
    .name = "3.1",
    .keeps_freed_bytes = true,
    .allocate = allocate,
    .free = free_block,
    .usable_size = usable_size,
    .good_size = good_size,
    .claim = claim,
    .resize = resize,
    .count = count,
    .count_from_outside = count_from_outside,
    .reclaim = reclaim,
    .forget_heap = buckets_forget_heap,
    .forget_run = buckets_forget_run,
    .verify = verify,
};
