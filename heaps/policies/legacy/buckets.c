#include "heaps/policies/legacy/buckets.h"

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/runs.h"

#define SMALLEST_SHARED_RUN (64 * KIB)
#define FEWEST_SHARING_BLOCKS 8

static struct meta_kind legacy_records = {.size = sizeof(struct legacy_heap)};

struct legacy_heap *buckets_of(struct heap *heap)
{
    if (!heap->legacy && (heap->legacy = meta_allocate(&legacy_records)))
        *heap->legacy = (struct legacy_heap){.secret = os_random()};
    return heap->legacy;
}

static bool shares_runs(unsigned bucket)
{
    return bucket <= LARGEST_SHARING_BUCKET;
}

static void set_inner_entries(struct run *run, struct run *value)
{
    if (shares_runs(run->legacy.bucket))
        page_map_set_units(run, value);
    else
        page_map_set(run->legacy.first_block, value);
}

/* The first block starts a whole step into the run, so that it is aligned, with its header just
 * before. The pages skipped are never touched. */
static struct header *start_run(struct heap *heap, unsigned bucket, size_t alignment, bool *is_zero)
{
    size_t span = (size_t)1 << bucket;
    size_t step = shares_runs(bucket) ? span : max_size(alignment, os_page_size());
    struct run_request request = {
        .size = shares_runs(bucket) ? max_size(SMALLEST_SHARED_RUN, FEWEST_SHARING_BLOCKS * span)
                                    : step + span,
        .alignment = shares_runs(bucket) ? slab_alignment() : step,
        .kind = RUN_RAW,
    };
    struct run *run = store_take(&heap->store, &request);
    if (!run)
        return NULL;
    *is_zero = run->dirty_bytes == 0;
    run->legacy.first_block = run->start + step;
    run->legacy.live_blocks = 0;
    run->legacy.bucket = bucket;
    set_inner_entries(run, run);
    STORE_RELEASE(run->kind, RUN_LEGACY);
    struct header *header = header_of(run->legacy.first_block);
    header_write(heap->legacy, header, HEADER_UNUSED, NULL);
    return header;
}

struct header *buckets_carve(struct heap *heap, unsigned bucket, size_t alignment, bool *is_zero)
{
    struct bucket *blocks = &heap->legacy->buckets[bucket];
    struct header *header = blocks->unused;
    if (!header && !(header = start_run(heap, bucket, alignment, is_zero)))
        return NULL;
    blocks->unused = NULL;
    if (header_read(heap->legacy, header) != HEADER_UNUSED) {
        fault_note(FAULT_HEADER_OVERWRITTEN, header + 1);
        return NULL;
    }
    struct header *next = header_after(header, bucket);
    header_write(heap->legacy, next, HEADER_UNUSED, NULL);
    if ((char *)(next + 1) < run_end(page_map_find(header + 1)))
        blocks->unused = next;
    return header;
}

bool buckets_is_block(const struct run *run, const void *pointer)
{
    size_t offset = (size_t)((const char *)pointer - run->legacy.first_block);
    return offset < (size_t)(run_end(run) - run->legacy.first_block) &&
           offset % ((size_t)1 << run->legacy.bucket) == 0;
}

static bool is_in_free_run(const struct header *header)
{
    return page_map_find(header + 1)->legacy.live_blocks == 0;
}

/* False if the list is damaged, and so may still lead into a free run. */
static bool unlink_blocks_of_free_runs(struct legacy_heap *state, struct bucket *blocks)
{
    struct header *last_kept = NULL;
    for (struct header *header = blocks->free; header; header = header->next_free) {
        if (header_read(state, header) != HEADER_FREE)
            return false;
        if (!is_in_free_run(header)) {
            last_kept = header;
            continue;
        }
        blocks->free_count--;
        if (last_kept)
            header_write(state, last_kept, HEADER_FREE, header->next_free);
        else
            blocks->free = header->next_free;
    }
    if (blocks->unused && is_in_free_run(blocks->unused))
        blocks->unused = NULL;
    return true;
}

void buckets_release_free_runs(struct heap *heap)
{
    for (unsigned bucket = SMALLEST_BUCKET; bucket < BUCKETS; bucket++) {
        if (!unlink_blocks_of_free_runs(heap->legacy, &heap->legacy->buckets[bucket]))
            return;
    }
    /* The runs are chained through their own memory, since giving one needs the store's lock. */
    struct run *chain = NULL;
    lock_acquire(&heap->store.lock);
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        if (LOAD(run->kind) == RUN_LEGACY && run->legacy.live_blocks == 0) {
            *(struct run **)header_of(run->legacy.first_block) = chain;
            chain = run;
        }
    }
    lock_release(&heap->store.lock);
    while (chain) {
        struct run *run = chain;
        chain = *(struct run **)header_of(run->legacy.first_block);
        set_inner_entries(run, NULL);
        store_give(run, RUN_LEGACY);
    }
}

void buckets_forget_heap(struct heap *heap)
{
    if (!heap->legacy)
        return;
    lock_acquire(&heap->lock);
    meta_free(&legacy_records, heap->legacy);
    heap->legacy = NULL;
    lock_release(&heap->lock);
}

void buckets_forget_run(struct run *run)
{
    set_inner_entries(run, NULL);
}

static struct heap_damage verify_run(const struct legacy_heap *state, const struct run *run,
                                     size_t *live, size_t *free)
{
    size_t live_here = 0;
    const struct header *header = header_of(run->legacy.first_block);
    for (;; header = header_after(header, run->legacy.bucket)) {
        enum header_state found = header_read(state, header);
        if (found == HEADER_UNUSED)
            break;
        if (found == HEADER_DAMAGED || (const char *)(header + 1) == run_end(run))
            return (struct heap_damage){"a block's header was overwritten", header + 1};
        live_here += found == HEADER_LIVE;
        *free += found == HEADER_FREE;
    }
    *live += live_here;
    if (live_here != run->legacy.live_blocks)
        return (struct heap_damage){"a run's headers disagree with its count", run->start};
    return (struct heap_damage){NULL, NULL};
}

struct heap_damage buckets_verify(const struct heap *heap)
{
    size_t live[BUCKETS] = {0}, free[BUCKETS] = {0};
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        if (LOAD(run->kind) != RUN_LEGACY)
            continue;
        unsigned bucket = run->legacy.bucket;
        struct heap_damage damage = verify_run(heap->legacy, run, &live[bucket], &free[bucket]);
        if (damage.what)
            return damage;
    }
    for (unsigned bucket = SMALLEST_BUCKET; bucket < BUCKETS; bucket++) {
        const struct bucket *blocks = &heap->legacy->buckets[bucket];
        size_t listed = 0;
        for (const struct header *header = blocks->free; header && listed <= free[bucket];
             header = header->next_free)
            listed++;
        if (live[bucket] != blocks->live_count || free[bucket] != blocks->free_count ||
            listed != blocks->free_count)
            return (struct heap_damage){"a bucket does not add up to its totals", blocks};
    }
    return (struct heap_damage){NULL, NULL};
}
