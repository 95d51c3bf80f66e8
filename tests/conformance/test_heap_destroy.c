/* Destroying heaps, whatever other threads and processes have done with them. */
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/conformance/heap_support.h"

static size_t resident_bytes(void)
{
    char line[128];
    FILE *file = fopen("/proc/self/statm", "r");
    ck_assert(file && fgets(line, sizeof line, file));
    fclose(file);
    return strtoul(strchr(line, ' '), NULL, 10) * page_bytes();
}

static void use(void *heap)
{
    mh_heap_use(heap);
}

/* A stale cache would show as a block that is handed out twice, or in wrong counts. */
static void expect_a_clean_successor(struct worker *worker)
{
    mh_heap *heap = create(NULL);
    struct mh_stats stats = stats_of(heap);
    ck_assert_uint_eq(stats.blocks + stats.peak + stats.failures + stats.threads + stats.limit, 0);
    struct chain mine = {heap, 64, .most = 3000}, theirs = mine;
    worker_run(worker, chain_grow, &theirs);
    chain_grow(&mine);
    ck_assert_uint_eq(stats_of(heap).blocks, 6000);
    worker_run(worker, chain_free, &mine);
    chain_free(&theirs);
    ck_assert_uint_eq(stats_of(heap).blocks, 0);
}

static void expect_every_block_to_go(mh_heap *heap)
{
    void *blocks[SAMPLE_SIZE_COUNT], *kept = malloc(100);
    fill_pattern(kept, 100, 1);
    struct mallinfo2 before = mallinfo2();
    for (size_t nth = 0; nth < SAMPLE_SIZE_COUNT; nth++)
        REQUIRE((blocks[nth] = mh_heap_malloc(heap, sample_sizes[nth])));
    errno = EDOM;
    REQUIRE(mh_heap_destroy(heap) == 0 && errno == EDOM);
    REQUIRE(mallinfo2().uordblks == before.uordblks && mallinfo2().hblks == before.hblks);
    for (size_t nth = 0; nth < SAMPLE_SIZE_COUNT; nth++)
        REQUIRE(!mh_heap_of(blocks[nth]));
    ck_assert(holds_pattern(kept, 100, 1));
}

START_TEST(every_block_goes_and_no_other)
{
    expect_every_block_to_go(create(NULL));
    expect_every_block_to_go(create("policy:debug"));
}
END_TEST

START_TEST(the_blocks_are_not_visited)
{
    mh_heap *heap = create("align:64");
    char *block = NULL;
    for (int nth = 0; nth < 5000; nth++)
        block = mh_heap_malloc(heap, 48);
    block -= (uintptr_t)block % page_bytes();
    ck_assert_int_eq(mprotect(block, page_bytes(), PROT_NONE), 0);
    int result = mh_heap_destroy(heap);
    mprotect(block, page_bytes(), PROT_READ | PROT_WRITE);
    ck_assert_int_eq(result, 0);
}
END_TEST

START_TEST(the_memory_goes_back_to_the_system)
{
    struct chain chain = {create(NULL), 1000, .most = 64000};
    chain_grow(&chain);
    size_t full = resident_bytes();
    mh_heap_destroy(chain.heap);
    ck_assert_uint_lt(resident_bytes(), full - 48 * MIB);
}
END_TEST

static void leave_blocks_everywhere(mh_heap *heap, struct worker *worker)
{
    struct chain live = {heap, 64, .most = 50}, cached = live, posted = live;
    worker_run(worker, chain_grow, &live);
    worker_run(worker, chain_grow, &cached);
    chain_grow(&posted);
    REQUIRE(!mh_heap_malloc(heap, 100 * MIB));
    worker_run(worker, chain_free, &cached);
    worker_run(worker, chain_free, &posted);
}

START_TEST(a_sleeping_threads_cached_blocks_go_too)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create("limit:8M");
    leave_blocks_everywhere(heap, &worker);
    ck_assert_int_eq(mh_heap_destroy(heap), 0);
    expect_a_clean_successor(&worker);
    worker_stop(&worker);
}
END_TEST

START_TEST(an_exited_threads_blocks_go_too)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create("limit:8M");
    leave_blocks_everywhere(heap, &worker);
    worker_run(&worker, use, heap);
    worker_stop(&worker);
    ck_assert_uint_eq(stats_of(heap).threads, 0);
    ck_assert_int_eq(mh_heap_destroy(heap), 0);
    worker_start(&worker);
    expect_a_clean_successor(&worker);
    worker_stop(&worker);
}
END_TEST

START_TEST(threads_that_still_have_it_chosen_go_back_to_their_own)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create("limit:8M");
    worker_run(&worker, use, heap);
    leave_blocks_everywhere(heap, &worker);
    mh_heap_use(heap);
    free(malloc(64));
    REQUIRE(mh_heap_destroy(heap) == 0);
    REQUIRE(mh_heap_of(malloc(64)) == mh_heap_at(0));
    REQUIRE(mh_heap_use(heap) == NULL && mh_heap_of(malloc(64)) == mh_heap_at(0));

    expect_a_clean_successor(&worker);
    ck_assert_int_lt(mh_heap_number(mh_heap_of(worker_malloc(&worker, 64))), 4);
    worker_stop(&worker);
}
END_TEST

START_TEST(a_child_has_its_own_copy)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create("limit:8M");
    worker_run(&worker, use, heap);
    leave_blocks_everywhere(heap, &worker);
    mh_heap_use(heap);
    pid_t child = fork();
    if (child == 0) {
        bool inherited = mh_heap_of(malloc(64)) == heap && stats_of(heap).blocks == 51 &&
                         stats_of(heap).threads == 1 && !malloc(9 * MIB);
        _exit(!(inherited && mh_heap_destroy(heap) == 0 && mh_heap_malloc(create(NULL), 64)));
    }
    mh_heap_use(NULL);
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_int_eq(status, 0);
    ck_assert_uint_eq(stats_of(heap).blocks, 50);
    worker_stop(&worker);
}
END_TEST

START_TEST(many_heaps_are_small_and_a_heap_for_each_request_leaks_nothing)
{
    size_t before = resident_bytes();
    for (int nth = 0; nth < 30000; nth++) {
        mh_heap *heap = create(NULL);
        REQUIRE(mh_heap_malloc(heap, 64) && mh_heap_malloc(heap, 40000));
        REQUIRE(mh_heap_destroy(heap) == 0);
    }
    ck_assert_uint_lt(resident_bytes(), before + 4 * MIB);

    for (int nth = 0; nth < 10000; nth++)
        memset(mh_heap_malloc(create(NULL), 64), 1, 64);
    /* A heap cannot do with less than a page, so the promise is for pages of 4 KiB. */
    ck_assert_uint_lt(resident_bytes() - before, 100 * MIB + 10000 * (page_bytes() - 4 * KIB));
}
END_TEST

CHECK_MAIN("heap destroy", every_block_goes_and_no_other, the_blocks_are_not_visited,
           the_memory_goes_back_to_the_system, a_sleeping_threads_cached_blocks_go_too,
           an_exited_threads_blocks_go_too, threads_that_still_have_it_chosen_go_back_to_their_own,
           a_child_has_its_own_copy, many_heaps_are_small_and_a_heap_for_each_request_leaks_nothing)
