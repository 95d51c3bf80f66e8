/* Making heaps, allocating in them, choosing them and reading their counts. */
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/conformance/heap_support.h"
#include "tests/support/capture.h"

START_TEST(created_heaps_take_the_lowest_numbers_after_the_automatic_ones)
{
    mh_heap *first = create(NULL), *second = create("");
    ck_assert_int_eq(mh_heap_number(first), 4);
    ck_assert_ptr_eq(mh_heap_at(5), second);
    ck_assert_int_eq(mh_heap_count(), 6);
    ck_assert_int_eq(mh_configure("multiheap:5"), EINVAL);

    ck_assert_int_eq(mh_heap_destroy(first), 0);
    ck_assert_ptr_null(mh_heap_at(4));
    ck_assert_int_eq(mh_heap_count(), 6);
    ck_assert_int_eq(mh_heap_destroy(second), 0);
    ck_assert_int_eq(mh_heap_count(), 4);
    ck_assert_int_eq(mh_heap_number(create(NULL)), 4);
}
END_TEST

START_TEST(a_heap_has_its_own_name_policy_alignment_and_limit)
{
    char name[] = "cache";
    mh_heap *heap = mh_heap_create(name, " Policy:3.1, align:64,,limit:64M");
    name[0] = '\0';
    struct mh_stats stats = stats_of(heap);
    ck_assert_str_eq(stats.name, "cache");
    ck_assert_str_eq(stats.policy, "3.1");
    ck_assert_uint_eq(stats.alignment, 64);
    ck_assert_uint_eq(stats.limit, 64 * MIB);
    ck_assert_uint_eq(malloc_usable_size(mh_heap_malloc(heap, 1100)), 2048 - 16);
    ck_assert_uint_lt(malloc_usable_size(mh_heap_malloc(create("policy:default"), 1100)), 1300);

    ck_assert_int_eq(mh_heap_set_name(heap, "other"), 0);
    ck_assert_str_eq(stats_of(heap).name, "other");
    ck_assert_str_eq(stats_of(mh_heap_create(NULL, NULL)).name, "");
}
END_TEST

START_TEST(a_heap_keeps_the_policy_that_it_started_with)
{
    ck_assert_int_eq(mh_configure("policy:3.1"), 0);
    mh_heap *heap = create(NULL);
    ck_assert_int_eq(mh_configure("policy:default"), 0);
    ck_assert_str_eq(stats_of(heap).policy, "3.1");
}
END_TEST

START_TEST(a_bad_option_gives_null_and_einval)
{
    static const char *const bad[] = {"limt:1M",   "limit",       "limit:lots", "limit:-1",
                                      "align:48",  "policy:best", "disclaim",   "limit:1M,stats",
                                      "multiheap", "buckets"};
    for (size_t nth = 0; nth < COUNT_OF(bad); nth++) {
        errno = 0;
        ck_assert_msg(!mh_heap_create("bad", bad[nth]) && errno == EINVAL, "%s", bad[nth]);
    }
    ck_assert_int_eq(mh_heap_count(), 4);
}
END_TEST

START_TEST(too_many_heaps_give_null_and_enomem)
{
    while (mh_heap_create(NULL, NULL))
        continue;
    REQUIRE(errno == ENOMEM);
    ck_assert_int_eq(mh_heap_count(), 65536);
    mh_heap *last = mh_heap_at(65535);
    ck_assert_ptr_eq(mh_heap_of(mh_heap_malloc(last, 10)), last);
    ck_assert_int_eq(mh_heap_destroy(mh_heap_at(30000)), 0);
    ck_assert_int_eq(mh_heap_number(create(NULL)), 30000);
}
END_TEST

START_TEST(calls_refuse_a_heap_that_is_not_there)
{
    mh_heap *gone = create(NULL);
    free(mh_heap_malloc(gone, 10));
    ck_assert_int_eq(mh_heap_destroy(gone), 0);
    mh_heap *missing[] = {gone, NULL};
    struct mh_stats stats;
    for (size_t nth = 0; nth < COUNT_OF(missing); nth++) {
        ck_assert_int_eq(mh_heap_destroy(missing[nth]), EINVAL);
        ck_assert_int_eq(mh_heap_set_name(missing[nth], "name"), EINVAL);
        ck_assert_int_eq(mh_heap_set_limit(missing[nth], MIB), EINVAL);
        ck_assert_int_eq(mh_heap_stats(missing[nth], &stats, sizeof stats), EINVAL);
        ck_assert_int_eq(mh_heap_size_classes(missing[nth], NULL, 0, 0), -1);
    }
    ck_assert_ptr_null(mh_heap_malloc(gone, 10));
    ck_assert_int_eq(mh_heap_destroy(mh_heap_at(0)), EINVAL);
    ck_assert_int_eq(mh_heap_set_limit(mh_heap_at(0), MIB), EINVAL);
}
END_TEST

START_TEST(every_call_gives_an_aligned_block_of_the_heap)
{
    mh_heap *heap = create("align:128");
    for (size_t nth = 0; nth < 2 * (size_t)SAMPLE_SIZE_COUNT; nth++) {
        size_t size = sample_sizes[nth / 2];
        void *blocks[] = {mh_heap_calloc(heap, 1, size), mh_heap_malloc(heap, size),
                          mh_heap_realloc(heap, NULL, size), mh_heap_aligned_alloc(heap, 8, size),
                          mh_heap_aligned_alloc(heap, 8192, size)};
        ck_assert(holds_byte(blocks[0], size, 0));
        ck_assert(is_aligned(blocks[4], 8192));
        for (size_t i = 0; i < COUNT_OF(blocks); i++) {
            REQUIRE(mh_heap_of(blocks[i]) == heap && is_aligned(blocks[i], 128));
            REQUIRE(malloc_usable_size(blocks[i]) >= size);
            memset(blocks[i], 0xff, size);
            free(blocks[i]);
        }
    }
    ck_assert_uint_eq(stats_of(heap).blocks, 0);
}
END_TEST

START_TEST(edge_cases_are_as_in_libc)
{
    mh_heap *heap = create(NULL);
    void *block = mh_heap_malloc(heap, 0);
    ck_assert_ptr_nonnull(block);
    errno = 0;
    REQUIRE(!mh_heap_calloc(heap, SIZE_MAX / 2 + 2, 2) && errno == ENOMEM);
    REQUIRE(!mh_heap_aligned_alloc(heap, 48, 10) && errno == EINVAL);
    REQUIRE(!mh_heap_realloc(heap, block, SIZE_MAX) && errno == ENOMEM);
    REQUIRE(!mh_heap_aligned_alloc(heap, 0, 10) && errno == EINVAL);
    ck_assert_ptr_null(mh_heap_realloc(heap, block, 0));
    ck_assert_uint_eq(stats_of(heap).blocks, 0);
    ck_assert_uint_eq(stats_of(heap).failures, 2);

    ck_assert_ptr_eq(mh_heap_of(mh_heap_realloc(NULL, mh_heap_malloc(NULL, 10), 900)),
                     mh_heap_at(0));
    ck_assert_ptr_eq(mh_heap_of(mh_heap_malloc(mh_heap_at(3), 10)), mh_heap_at(3));
}
END_TEST

START_TEST(the_settings_of_the_process_reach_a_created_heap)
{
    mh_heap *heap = create("align:32");
    free(mh_heap_malloc(heap, 100));
    ck_assert_int_eq(mh_configure("align:512"), 0);
    for (int nth = 0; nth < 10; nth++)
        ck_assert(is_aligned(mh_heap_malloc(heap, 100), 512));
    ck_assert_int_eq(mh_configure("align:16,perturb:165"), 0);
    ck_assert_uint_eq(stats_of(heap).alignment, 32);
    ck_assert(holds_byte(mh_heap_malloc(heap, 100), 100, 90));
}
END_TEST

START_TEST(only_mh_heap_realloc_moves_a_block_between_heaps)
{
    mh_heap *home = create(NULL), *other = create(NULL);
    void *block = mh_heap_malloc(home, 8);
    fill_pattern(block, 8, 1);
    for (size_t size = 9; size < 50 * MIB; size += size / 2) {
        block = realloc(block, size);
        REQUIRE(mh_heap_of(block) == home);
        block = mh_heap_realloc(other, block, size);
        REQUIRE(mh_heap_of(block) == other);
        block = mh_heap_realloc(home, block, size);
        block = mh_heap_realloc(home, block, size + 20);
        REQUIRE(mh_heap_of(block) == home && holds_pattern(block, 8, 1));
    }
    ck_assert_uint_eq(stats_of(home).blocks, 1);
    ck_assert_uint_eq(stats_of(other).blocks, 0);
}
END_TEST

START_TEST(no_page_holds_blocks_of_two_heaps)
{
    mh_heap *heaps[] = {create(NULL), create(NULL)};
    uintptr_t pages[2][300];
    for (size_t nth = 0; nth < 600; nth++)
        pages[nth % 2][nth / 2] = (uintptr_t)mh_heap_malloc(heaps[nth % 2], 48) / page_bytes();
    for (size_t nth = 0; nth < (size_t)300 * 300; nth++)
        REQUIRE(pages[0][nth / 300] != pages[1][nth % 300]);
}
END_TEST

START_TEST(a_chosen_heap_gets_this_threads_plain_calls)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *outer = create(NULL), *inner = create(NULL);
    void *older = malloc(100);

    REQUIRE(mh_heap_use(outer) == NULL);
    void *blocks[] = {malloc(100), calloc(1, MIB), realloc(NULL, 5), valloc(5), strdup("libc")};
    older = realloc(older, 200);
    void *theirs = worker_malloc(&worker, 100);
    REQUIRE(mh_heap_use(inner) == outer);
    void *nested = malloc(100);
    blocks[0] = realloc(blocks[0], 200);
    REQUIRE(stats_of(inner).threads == 1 && stats_of(outer).threads == 0);
    REQUIRE(mh_heap_use(NULL) == inner);

    for (size_t nth = 0; nth < COUNT_OF(blocks); nth++)
        ck_assert_ptr_eq(mh_heap_of(blocks[nth]), outer);
    ck_assert_ptr_eq(mh_heap_of(nested), inner);
    ck_assert_ptr_eq(mh_heap_of(older), mh_heap_at(0));
    ck_assert_int_lt(mh_heap_number(mh_heap_of(theirs)), 4);
    ck_assert_ptr_eq(mh_heap_of(malloc(100)), mh_heap_at(0));
    worker_stop(&worker);
}
END_TEST

START_TEST(a_thread_counts_only_where_its_plain_calls_go)
{
    mh_heap *automatic = mh_heap_at(0), *heap = create(NULL);
    mh_heap_use(heap);
    REQUIRE(stats_of(automatic).threads == 0 && stats_of(heap).threads == 1);
    mh_heap_use(automatic);
    REQUIRE(stats_of(automatic).threads == 1 && stats_of(heap).threads == 0);
}
END_TEST

START_TEST(the_library_leaves_nothing_of_its_own_in_a_chosen_heap)
{
    mh_heap *heap = create(NULL);
    mh_heap_use(heap);
    REQUIRE(mh_configure("background") == 0);
    REQUIRE(mh_heap_use(NULL) == heap);
    ck_assert_uint_eq(stats_of(heap).blocks, 0);
}
END_TEST

START_TEST(counts_are_exact_whichever_thread_allocates_or_frees)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create(NULL);
    struct chain mine = {heap, 100, .most = 5000}, theirs = {heap, 3000, .most = 700};
    chain_grow(&mine);
    worker_run(&worker, chain_grow, &theirs);
    size_t most = mine.usable_bytes + theirs.usable_bytes;
    ck_assert_uint_eq(stats_of(heap).in_use, most);

    struct mh_size_class rows[64];
    int count = mh_heap_size_classes(heap, rows, COUNT_OF(rows), sizeof *rows);
    ck_assert_int_ge(count, 2);
    ck_assert_uint_eq(rows[0].live_blocks, 5000);
    ck_assert_uint_eq(rows[0].size * 5000, mine.usable_bytes);
    ck_assert_uint_eq(rows[1].live_blocks, 700);
    ck_assert_str_eq(rows[1].policy, stats_of(heap).policy);

    worker_run(&worker, chain_free, &mine);
    struct mh_stats stats = stats_of(heap);
    ck_assert_uint_eq(stats.blocks, 700);
    ck_assert_uint_eq(stats.in_use, theirs.usable_bytes);
    ck_assert_uint_ge(stats.peak, most);
    ck_assert_uint_ge(stats.acquired, stats.in_use + stats.free_bytes);
    worker_stop(&worker);
}
END_TEST

START_TEST(resident_and_returned_follow_the_pages)
{
    ck_assert_int_eq(mh_configure("hugepages:off"), 0);
    mh_heap *heap = create("policy:default");
    void *block = mh_heap_malloc(heap, 8 * MIB);
    ck_assert_uint_lt(stats_of(heap).resident, MIB);
    memset(block, 1, 4 * MIB);
    ck_assert_uint_ge(stats_of(heap).resident, 4 * MIB);
    ck_assert_uint_lt(stats_of(heap).resident, 5 * MIB);
    ck_assert_uint_eq(stats_of(heap).returned, 0);
    free(block);
    malloc_trim(0);
    ck_assert_uint_eq(stats_of(heap).resident, 0);
    ck_assert_uint_eq(stats_of(heap).returned, 8 * MIB);
}
END_TEST

START_TEST(callers_compiled_with_other_struct_sizes_are_served)
{
    mh_heap *heap = create(NULL);
    ck_assert(mh_heap_malloc(heap, 10) && mh_heap_malloc(heap, 1000));
    struct {
        struct mh_stats known;
        size_t future;
    } stats;
    memset(&stats, 0xff, sizeof stats);
    ck_assert_int_eq(mh_heap_stats(heap, &stats.known, offsetof(struct mh_stats, failures)), 0);
    ck_assert(stats.known.blocks == 2 && stats.known.failures == SIZE_MAX);
    ck_assert_int_eq(mh_heap_stats(heap, &stats.known, sizeof stats), 0);
    ck_assert(stats.known.failures == 0 && stats.future == 0);

    struct {
        struct mh_size_class known;
        size_t future;
    } rows[2];
    memset(rows, 0xff, sizeof rows);
    ck_assert_int_eq(mh_heap_size_classes(heap, &rows->known, 1, sizeof *rows), 2);
    ck_assert(rows[0].future == 0 && rows[1].known.size == SIZE_MAX);
    ck_assert_int_eq(mh_heap_size_classes(heap, &rows->known, 2, sizeof *rows), 2);
    ck_assert_uint_ge(rows[1].known.size, 1000);
}
END_TEST

START_TEST(glibcs_reports_count_created_heaps_and_skip_gaps)
{
    int fd = capture_open();
    FILE *stream = fdopen(fd, "w");
    mh_heap *gap = create(NULL), *heap = create(NULL);
    size_t before = mallinfo2().uordblks;
    REQUIRE(mh_heap_malloc(gap, 5000));
    size_t usable = malloc_usable_size(mh_heap_malloc(heap, 700));
    mh_heap_destroy(gap);
    REQUIRE(mallinfo2().uordblks == before + usable);

    ck_assert_int_eq(malloc_info(0, stream), 0);
    fflush(stream);
    ck_assert_int_eq(occurrences(captured(fd), "<heap nr="), 5);
    ck_assert_int_eq(occurrences(captured(fd), "<heap nr=\"5\">"), 1);
}
END_TEST

START_TEST(the_exit_report_lists_created_heaps_and_skips_gaps)
{
    int fd = capture_stream(STDERR_FILENO);
    pid_t child = fork();
    if (child == 0) {
        mh_heap *gap = create(NULL);
        mh_heap_malloc(create(NULL), 700);
        mh_heap_destroy(gap);
        exit(mh_configure("stats"));
    }
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    ck_assert_int_eq(occurrences(captured(fd), "\n4 "), 0);
    ck_assert_int_eq(occurrences(captured(fd), "\n5 "), 1);
}
END_TEST

CHECK_MAIN("created heaps", created_heaps_take_the_lowest_numbers_after_the_automatic_ones,
           a_heap_has_its_own_name_policy_alignment_and_limit,
           a_heap_keeps_the_policy_that_it_started_with, a_bad_option_gives_null_and_einval,
           too_many_heaps_give_null_and_enomem, calls_refuse_a_heap_that_is_not_there,
           every_call_gives_an_aligned_block_of_the_heap, edge_cases_are_as_in_libc,
           the_settings_of_the_process_reach_a_created_heap,
           only_mh_heap_realloc_moves_a_block_between_heaps, no_page_holds_blocks_of_two_heaps,
           a_chosen_heap_gets_this_threads_plain_calls,
           a_thread_counts_only_where_its_plain_calls_go,
           the_library_leaves_nothing_of_its_own_in_a_chosen_heap,
           counts_are_exact_whichever_thread_allocates_or_frees,
           resident_and_returned_follow_the_pages,
           callers_compiled_with_other_struct_sizes_are_served,
           glibcs_reports_count_created_heaps_and_skip_gaps,
           the_exit_report_lists_created_heaps_and_skips_gaps)
