/* Where large blocks lie in their runs, and the thread's cache of them. */
#include <malloc.h>
#include <pthread.h>
#include <string.h>

#include "heaps/owners/heap.h"
#include "heaps/pages/page_map.h"
#include "heaps/policies/default/size_class.h"
#include "tests/unit/engine_support.h"

static size_t in_use(void)
{
    return engine_total_stats().in_use;
}

/* Uses a size until the thread's cache keeps it, and returns the block that is there. */
static char *cached_block(size_t size)
{
    for (int round = 0;; round++) {
        char *block = memset(malloc(size), 1, size);
        free(opaque_pointer(block));
        const struct run *run = page_map_find(block);
        if (run && run->kind == RUN_LARGE && run->large.is_cached)
            return block;
        EXPECT_FOR(round < 20, size, 0);
    }
}

START_TEST(equal_blocks_start_on_many_cache_lines)
{
    static const size_t sizes[] = {64 * KIB, 64 * KIB + 40, 41 * KIB, 512 * KIB};
    for (size_t nth = 0; nth < COUNT_OF(sizes); nth++) {
        uint64_t lines = 0;
        for (int count = 0; count < 256; count++)
            lines |= (uint64_t)1 << ((uintptr_t)malloc(sizes[nth]) / CACHE_LINE % 64);
        EXPECT(count_bits(lines) >= 12);
    }
    for (size_t alignment = 16; alignment <= 8 * KIB; alignment *= 2) {
        for (int count = 0; count < 8; count++) {
            void *block = memalign(alignment, 100 * KIB);
            EXPECT(block && (uintptr_t)block % alignment == 0);
            free(block);
        }
    }
}
END_TEST

START_TEST(a_cached_run_serves_the_next_request_and_counts_as_free_meanwhile)
{
    size_t before = in_use();
    for (size_t size = 40 * KIB; size <= LARGEST_IN_CLASSES; size += size / 3) {
        char *block = cached_block(size);
        EXPECT(malloc_usable_size(block) == 0 && in_use() == before);
        EXPECT_SOUND(engine_verify());
        char *again = calloc(1, size);
        size_t usable = malloc_usable_size(again);
        EXPECT(again == block && holds_byte(again, size, 0));
        EXPECT(usable >= size && in_use() == before + usable);
        EXPECT(realloc(again, usable) == block);
        free(block);
    }
    EXPECT_EQUAL(in_use(), before);
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_run_that_was_resized_never_serves_its_old_class)
{
    cached_block(400 * KIB);
    free(realloc(malloc(400 * KIB), 100 * KIB));
    EXPECT_SOUND(engine_verify());
    EXPECT(malloc_usable_size(malloc(400 * KIB)) >= 400 * KIB);
}
END_TEST

START_TEST(a_block_has_little_slack_and_under_a_limit_no_page_of_it)
{
    mh_heap *limited = mh_heap_create(NULL, "limit:1G");
    for (size_t size = 35 * KIB; size < 8 * MIB; size += size / 16) {
        engine_disclaim(); /* a cached run may have more */
        void *block = malloc(size), *exact = mh_heap_malloc(limited, size);
        const struct run *run = page_map_find(block);
        EXPECT_FOR((char *)block + malloc_usable_size(block) <= run_end(run), size, 0);
        EXPECT_FOR(run->size <= round_up(size + size / 8, page_bytes()), size, run->size);
        EXPECT_EQUAL(page_map_find(exact)->size, round_up(size, page_bytes()));
        free(block);
        free(exact);
    }
}
END_TEST

START_TEST(past_the_mmap_threshold_pages_go_in_the_call_that_frees_them)
{
    configure("mmap_threshold:128K");
    for (size_t half = 256 * KIB; half <= 2 * MIB; half *= 2) {
        char *block = memset(malloc(2 * half), 1, 2 * half);
        EXPECT(realloc(opaque_pointer(block), half) == block);
        EXPECT_EQUAL(resident_pages(block, half), whole_pages(block, half));
        EXPECT_EQUAL(resident_pages(block + half, half), 0);
        free(opaque_pointer(block));
        EXPECT_EQUAL(resident_pages(block, half), 0);
    }
}
END_TEST

static void cache_a_block(void *block_out)
{
    *(char **)block_out = cached_block(300 * KIB);
}

START_TEST(a_cached_run_is_given_only_to_a_request_that_it_suits)
{
    void *held[8] = {NULL};
    size_t before = in_use(), usable = 0;
    for (int step = 0; step < 20000; step++) {
        void **slot = &held[random_below(COUNT_OF(held))];
        size_t size = 60 * KIB + random_below(40 * KIB);
        size_t alignment = MIN_ALIGNMENT << (random_below(4) ? 0 : random_below(10));
        usable -= malloc_usable_size(*slot);
        free(*slot);
        *slot = alignment == MIN_ALIGNMENT ? malloc(size) : memalign(alignment, size);
        usable += malloc_usable_size(*slot);
        EXPECT_FOR(malloc_usable_size(*slot) >= size && is_aligned(*slot, alignment), step, size);
        EXPECT_FOR((char *)*slot + malloc_usable_size(*slot) <= run_end(page_map_find(*slot)), step,
                   size);
        EXPECT_EQUAL(in_use(), before + usable);
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(cached_runs_merge_again_before_the_heap_grows)
{
    const struct run *run = page_map_find(cached_block(300 * KIB));
    EXPECT(malloc(30 * MIB) && !(run->kind == RUN_LARGE && run->large.is_cached));
}
END_TEST

START_TEST(a_sleepers_runs_count_as_free_and_can_be_taken)
{
    static struct worker sleeper;
    char *block;
    worker_start(&sleeper);
    worker_run(&sleeper, cache_a_block, &block);
    struct heap_stats stats = stats_of_heap(heap_of_run(page_map_find(block))->number);
    EXPECT(stats.in_use < 100 * KIB && stats.largest_free_run >= 300 * KIB);
    malloc_trim(0);
    const struct run *run = page_map_find(block);
    /* Without the kernel's fence it must stay. */
    EXPECT_EQUAL(run && run->kind == RUN_LARGE, !os_fence_all_threads());
    EXPECT_SOUND(engine_verify());
}
END_TEST

enum {
    HELD = 8
};

static bool is_done;

/* A run that was both taken and handed out would be purged under its block. */
static void *cycle_blocks(void *unused)
{
    size_t *held[HELD] = {NULL};
    for (size_t step = 0; !LOAD(is_done) || step % HELD; step++) {
        size_t **slot = &held[step % HELD];
        EXPECT(!*slot || **slot == step - HELD + 1);
        free(*slot);
        *slot = malloc((40 + step * 7 % 200) * KIB);
        **slot = step + 1;
    }
    for (size_t nth = 0; nth < HELD; nth++)
        free(held[nth]);
    return unused;
}

START_TEST(runs_can_be_taken_from_a_running_owner)
{
    pthread_t owner;
    size_t before = in_use();
    EXPECT(pthread_create(&owner, NULL, cycle_blocks, NULL) == 0);
    for (int round = 0; round < 1000; round++)
        malloc_trim(0);
    STORE(is_done, true);
    pthread_join(owner, NULL);
    EXPECT(in_use() < before + 32 * KIB);
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("large", equal_blocks_start_on_many_cache_lines,
           a_cached_run_serves_the_next_request_and_counts_as_free_meanwhile,
           a_run_that_was_resized_never_serves_its_old_class,
           a_block_has_little_slack_and_under_a_limit_no_page_of_it,
           past_the_mmap_threshold_pages_go_in_the_call_that_frees_them,
           a_cached_run_is_given_only_to_a_request_that_it_suits,
           cached_runs_merge_again_before_the_heap_grows,
           a_sleepers_runs_count_as_free_and_can_be_taken, runs_can_be_taken_from_a_running_owner)
