/* Other tests rely on engine_verify, so each of its checks must be seen to fire. */
#include <string.h>

#include "heaps/face/fast_path.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"
#include "heaps/policies/default/shelves.h"
#include "heaps/policies/legacy/buckets.h"
#include "tests/unit/engine_support.h"

#define SIZE 208 /* of a class that Check does not use */
#define LARGE (256 * KIB)

/* The field is restored before Check has a chance to allocate. */
#define EXPECT_NOTICED(field, value, words)                                        \
    do {                                                                           \
        EXPECT_SOUND(engine_verify());                                             \
        __typeof__(field) *place = &(field);                                       \
        __typeof__(field) sound = *place;                                          \
        *place = (value);                                                          \
        const char *what = engine_verify().what;                                   \
        *place = sound;                                                            \
        if (!what || !strstr(what, words))                                         \
            ck_abort_msg("damage to %s: %s", #field, what ? what : "not noticed"); \
    } while (0)

START_TEST(damage_to_used_runs)
{
    char *block = malloc(LARGE);
    struct run *run = page_map_find(block);
    struct store *store = run->store;
    EXPECT_NOTICED(run->store, NULL, "used run is in the wrong list");
    EXPECT_NOTICED(run->kind, RUN_FREE, "used run is in the wrong list");
    EXPECT_NOTICED(*page_map_slot(block), NULL, "used run is not in the page map");
    EXPECT_NOTICED(*page_map_slot(run_end(run) - 1), NULL, "used run is not in the page map");
    EXPECT_NOTICED(run->size, run->size - 16, "shares a page");
    EXPECT_NOTICED(store->used_bytes, 0, "used runs do not add up");
    EXPECT_NOTICED(store->large_blocks, 0, "used runs do not add up");
    EXPECT_NOTICED(store->large_bytes, 0, "used runs do not add up");
    EXPECT_NOTICED(store->absent_in_used, store->absent_in_used + 1, "slabs do not add up");
    EXPECT_NOTICED(store->absent_in_free, store->absent_in_free + 1, "absent pages of free runs");
}
END_TEST

static void damage_free_runs(struct run_set *set)
{
    struct run *run = run_set_largest(set);
    EXPECT(run);
    EXPECT_NOTICED(set->filled_buckets, 0, "disagrees with its bit");
    EXPECT_NOTICED(run->set, NULL, "free run is in the wrong list");
    EXPECT_NOTICED(run->kind, RUN_LARGE, "free run is in the wrong list");
    EXPECT_NOTICED(*page_map_slot(run->start), NULL, "free run is not in the page map");
    EXPECT_NOTICED(*page_map_slot(run_end(run) - 1), NULL, "free run is not in the page map");
    EXPECT_NOTICED(set->bytes, 0, "free runs do not add up");
    EXPECT_NOTICED(set->count, 0, "free runs do not add up");
    EXPECT_NOTICED(set->by_age.first, NULL, "free runs do not add up");
}

START_TEST(damage_to_free_runs_wherever_they_are)
{
    configure("trim_threshold:-1,multiheap:2");
    static struct worker worker;
    worker_start(&worker);
    free(worker_malloc(&worker, 4 * MIB));
    damage_free_runs(&engine_heap_at(1)->store.free);

    ownerless_adopt(reserve_take(LARGE, page_bytes()), 0);
    damage_free_runs(&ownerless_store()->free);

    struct run *run = reserve_take(LARGE, page_bytes());
    char *start = run->start;
    EXPECT(reserve_return(run));
    damage_free_runs(page_map_search(start)->set);
}
END_TEST

START_TEST(free_runs_that_did_not_merge)
{
    configure("trim_threshold:-1");
    struct run_set *set = &ownerless_store()->free;
    struct run *run = reserve_take(2 * LARGE, page_bytes());
    struct run *next = run_set_split(set, run, LARGE);
    run_set_insert(set, run);
    EXPECT_NOTICED(next->set, set, "did not merge");
}
END_TEST

START_TEST(damage_to_a_slab)
{
    char *block = malloc(SIZE);
    struct slab *slab = slab_of_block(block);
    size_t index = slab_index_of(slab, block);
    uint64_t page = (uint64_t)1 << pages_in((size_t)(block - slab->face.start));
    EXPECT_NOTICED(slab->face.size, slab->face.size / 2, "disagrees with its run");
    EXPECT_NOTICED(slab->face.start, NULL, "disagrees with its run");
    EXPECT_NOTICED(slab->face.heap, NULL, "disagrees with its run");
    EXPECT_NOTICED(slab->used, slab->used + 1, "bitmap disagrees");
    EXPECT_NOTICED(slab->free_bits[1], slab->free_bits[1] ^ (uint64_t)1 << 63, "bitmap disagrees");
    EXPECT_NOTICED(slab->free_bits[index / 64], UINT64_MAX, "freed block was written to");
    EXPECT_NOTICED(slab->face.unmarked, slab->face.unmarked | page, "purged page is in use");
    EXPECT_NOTICED(slab->free_pages, slab->free_pages | page, "purged page is in use");
    EXPECT_NOTICED(slab->absent, slab->absent | page, "masks of pages disagree");
}
END_TEST

START_TEST(damage_to_shelves)
{
    struct slab *slab = slab_of_block(malloc(SIZE));
    struct shelves *shelves = slab->face.heap->shelves;
    struct shelf *shelf = &shelves->of[slab->face.size_class];
    EXPECT_NOTICED(slab->state, SLAB_PURGING, "slabs do not add up");
    EXPECT_NOTICED(shelf->ready.first, NULL, "slabs do not add up");
    EXPECT_NOTICED(shelf->used, 0, "slabs do not add up");
    EXPECT_NOTICED(shelf->capacity, 0, "slabs do not add up");
    EXPECT_NOTICED(shelves->used_blocks, 0, "slabs do not add up");
    EXPECT_NOTICED(shelves->used_bytes, 0, "slabs do not add up");
    EXPECT_NOTICED(shelves->block_bytes, 0, "slabs do not add up");
}
END_TEST

START_TEST(damage_to_the_count_of_free_pages)
{
    struct heap *heap = engine_heap_create(NULL, &(struct heap_options){0});
    void *block;
    EXPECT_EQUAL(shelves_take(heap, 1, &block + 1, 1), 1);
    struct slab *slab = slab_of_block(block);
    shelves_return(&block, 1);
    struct slab_queue *queue = &heap->shelves->queues[slab->queue];
    EXPECT_NOTICED(slab->free_pages, 0, "masks of pages disagree");
    EXPECT_NOTICED(queue->pages, 0, "slabs do not add up");
    EXPECT_NOTICED(queue->slabs.first, NULL, "slabs do not add up");
}
END_TEST

START_TEST(damage_to_a_cache)
{
    void *volatile block;
    struct cache *cache = fast_locals.cache;
    for (int round = 0; round < 10; round++)
        free(block = malloc(LARGE));
    struct run *run = page_map_find(block);
    EXPECT_NOTICED(run->large.is_cached, false, "does not belong there");
    EXPECT_NOTICED(run->large.size_class, 0, "does not belong there");
    EXPECT_NOTICED(cache->heap, engine_heap_create(NULL, &(struct heap_options){0}),
                   "does not belong there");
    EXPECT_NOTICED(cache->account.bytes, 0, "do not add up to its account");
}
END_TEST

START_TEST(damage_to_free_blocks)
{
    void *neighbour = malloc(SIZE), *other_class = malloc(2 * SIZE);
    block_word *block = malloc(SIZE);
    free(opaque_pointer(block));
    void **top = (void **)fast_locals.cache->bins[slab_of_block(neighbour)->face.size_class].top;
    EXPECT(top[-1] == block);
    EXPECT_NOTICED(*block, 0, "freed block was written to");
    EXPECT_NOTICED(top[-1], other_class, "does not belong there");
    EXPECT_NOTICED(top[-1], &top, "does not belong there");

    engine_disclaim(); /* from the bin to the bitmap */
    EXPECT_NOTICED(*block, 0, "freed block was written to");
}
END_TEST

START_TEST(damage_under_the_legacy_policy)
{
    configure("policy:3.1");
    char *live = opaque_pointer(malloc(SIZE)), *freed = opaque_pointer(malloc(SIZE));
    struct run *run = page_map_find(live);
    struct bucket *bucket = &heap_of_run(run)->legacy->buckets[run->legacy.bucket];
    free(opaque_pointer(freed));
    EXPECT_NOTICED(header_of(live)->seal, 0, "header was overwritten");
    EXPECT_NOTICED(header_of(freed)->next_free, header_of(live), "header was overwritten");
    EXPECT_NOTICED(bucket->unused->seal, 0, "header was overwritten");
    EXPECT_NOTICED(run->legacy.live_blocks, 0, "headers disagree with its count");
    EXPECT_NOTICED(bucket->live_count, 0, "bucket does not add up");
    EXPECT_NOTICED(bucket->free_count, 0, "bucket does not add up");
    EXPECT_NOTICED(bucket->free, NULL, "bucket does not add up");
}
END_TEST

CHECK_MAIN("verify", damage_to_used_runs, damage_to_free_runs_wherever_they_are,
           free_runs_that_did_not_merge, damage_to_a_slab, damage_to_shelves,
           damage_to_the_count_of_free_pages, damage_to_a_cache, damage_to_free_blocks,
           damage_under_the_legacy_policy)
