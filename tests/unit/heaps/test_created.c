#include "heaps/base/meta.h"
#include "heaps/owners/registry.h"
#include "tests/unit/cache_support.h"

static struct heap *create(const char *name, size_t limit)
{
    struct heap *heap = engine_heap_create(name, &(struct heap_options){.limit = limit});
    EXPECT(heap);
    return heap;
}

START_TEST(a_long_name_is_cut_between_characters)
{
    for (size_t start = HEAP_NAME_SIZE - 6; start < HEAP_NAME_SIZE; start++) {
        char name[2 * HEAP_NAME_SIZE];
        memset(name, 'a', start);
        memcpy(name + start, "\xf0\x9f\x8c\xb2", 5);
        size_t kept = start + 4 < HEAP_NAME_SIZE ? start + 4 : start;
        EXPECT_EQUAL(strlen(stats_of_heap(create(name, 0)->number).name), kept);
    }
}
END_TEST

START_TEST(a_low_number_keeps_a_few_pages_for_the_next_heap)
{
    struct heap *heaps[40];
    for (size_t nth = 0; nth < COUNT_OF(heaps); nth++) {
        heaps[nth] = create(NULL, 0);
        EXPECT(engine_allocate_in(heaps[nth], nth == 1 ? MIB : 100 * KIB, 0, false));
    }
    for (size_t nth = 0; nth < COUNT_OF(heaps); nth++) {
        size_t used = heaps[nth]->store.used_bytes;
        EXPECT(engine_heap_destroy(heaps[nth]));
        EXPECT_EQUAL(heaps[nth]->store.free.bytes, nth == 1 || nth >= 32 ? 0 : used);
    }
    EXPECT(engine_shared_stats().free_bytes > 0);
    EXPECT_EQUAL(create(NULL, 64 * KIB)->store.free.bytes, 0);
    engine_disclaim();
    EXPECT_EQUAL(heaps[2]->store.free.bytes + engine_shared_stats().free_bytes, 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

static bool pops_in(const struct heap *heap, void **block)
{
    struct cache *cache = fast_cache_for((size_t)heap->number);
    return cache && fast_allocate_counted(cache, 64, 64, block);
}

START_TEST(the_fast_path_follows_a_thread_into_its_larger_table)
{
    struct heap *first = create_busy_heap(), *last = first;
    void *block;
    free(engine_allocate_in(first, 64, 0, false));
    while (last->number < NEAR_HEAPS)
        last = create(NULL, 0);
    EXPECT(!pops_in(last, &block));
    last = create_busy_heap();
    free(engine_allocate_in(last, 64, 0, false));
    EXPECT(pops_in(last, &block) && engine_heap_of(block) == last);
    EXPECT(pops_in(first, &block) && engine_heap_of(block) == first);
    EXPECT(engine_heap_destroy(first));
    EXPECT(!fast_cache_for((size_t)first->number));
}
END_TEST

static void choose_and_allocate(void *heap)
{
    engine_heap_use(heap);
    for (int call = 0; call < 100; call++)
        free(malloc(64));
    EXPECT(fast_locals.cache->heap == heap);
}

START_TEST(no_record_outlives_a_heap_that_a_thread_still_had_chosen)
{
    struct worker worker;
    worker_start(&worker);
    size_t after_first = 0;
    for (int round = 0; round < 100; round++) {
        struct heap *heap = create(NULL, 0);
        worker_run(&worker, choose_and_allocate, heap);
        EXPECT(engine_heap_destroy(heap));
        if (round == 0)
            after_first = meta_bytes();
    }
    EXPECT_EQUAL(meta_bytes(), after_first);
    worker_stop(&worker);
}
END_TEST

START_TEST(a_number_that_was_given_up_can_go_to_an_automatic_heap)
{
    configure("multiheap:2");
    struct heap *heap = engine_heap_create(
        "old", &(struct heap_options){true, POLICY_LEGACY, .alignment = 256, .limit = MIB});
    EXPECT(engine_allocate_in(heap, 10, 0, false) && engine_heap_destroy(heap));
    configure("multiheap:3");
    struct heap_stats stats = stats_of_heap(2);
    EXPECT(engine_heap_at(2) == heap && !stats.created && !stats.name[0] && !stats.limit);
    configure("threadcache");
    EXPECT(stats.policy == POLICY_DEFAULT && stats_of_heap(2).alignment == MIN_ALIGNMENT);
    EXPECT(!engine_heap_destroy(heap));
}
END_TEST

START_TEST(a_full_heap_falls_back_on_a_class_of_up_to_twice_the_size)
{
    struct heap *heap = create(NULL, page_bytes());
    EXPECT(engine_allocate_in(heap, 96, 0, false));
    EXPECT_EQUAL(engine_usable_size(engine_allocate_in(heap, 48, 0, false)), 96);
    EXPECT(!engine_allocate_in(heap, 32, 0, false));
    EXPECT(!engine_allocate_in(heap, 64, 64, false));
}
END_TEST

CHECK_MAIN("created", a_long_name_is_cut_between_characters,
           a_low_number_keeps_a_few_pages_for_the_next_heap,
           the_fast_path_follows_a_thread_into_its_larger_table,
           no_record_outlives_a_heap_that_a_thread_still_had_chosen,
           a_number_that_was_given_up_can_go_to_an_automatic_heap,
           a_full_heap_falls_back_on_a_class_of_up_to_twice_the_size)
