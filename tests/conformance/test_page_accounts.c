/* Which pages a limit charges, and which count as returned, under the default policy. */
#include "tests/conformance/heap_support.h"

static const size_t sizes[] = {64, 1000, 5000, 16 * KIB, 30000, 100 * KIB, 700 * KIB};

static mh_heap *create_limited(size_t limit)
{
    mh_heap *heap = create(NULL);
    REQUIRE(mh_heap_set_limit(heap, limit) == 0);
    return heap;
}

static int compare_pages(const void *first, const void *second)
{
    uintptr_t left = *(const uintptr_t *)first, right = *(const uintptr_t *)second;
    return (left > right) - (left < right);
}

/* The bytes of the pages that the blocks lie on. */
static size_t bytes_under(void *const *blocks, size_t count)
{
    static uintptr_t pages[MIB];
    size_t length = 0, distinct = 0;
    for (size_t i = 0; i < count; i++) {
        uintptr_t start = (uintptr_t)blocks[i], end = start + malloc_usable_size(blocks[i]);
        for (uintptr_t page = start / page_bytes(); page * page_bytes() < end; page++) {
            REQUIRE(length < COUNT_OF(pages));
            if (length == 0 || pages[length - 1] != page)
                pages[length++] = page;
        }
    }
    qsort(pages, length, sizeof *pages, compare_pages);
    for (size_t i = 0; i < length; i++)
        distinct += i == 0 || pages[i] != pages[i - 1];
    return distinct * page_bytes();
}

static void *blocks[512 * KIB];

/* Touches no block, and stops early if the heap is full. Returns how many there are. */
static size_t allocate_blocks(mh_heap *heap, size_t size, size_t total)
{
    size_t count = 0;
    while (count * size < total && (blocks[count] = mh_heap_malloc(heap, size)))
        count++;
    return count;
}

START_TEST(a_limit_charges_every_page_under_a_live_block_touched_or_not)
{
    mh_heap *heap = create_limited(4 * MIB);
    size_t count = allocate_blocks(heap, sizes[_i], 8 * MIB), bytes = bytes_under(blocks, count);
    ck_assert_uint_le(bytes, stats_of(heap).acquired);
    ck_assert_uint_le(stats_of(heap).acquired, 4 * MIB);
    ck_assert_uint_gt(bytes + sizes[_i] + 2 * page_bytes(), 4 * MIB - 4 * MIB / 32);
}
END_TEST

START_TEST(a_limit_charges_the_free_pages_that_stay_and_they_make_way)
{
    mh_heap *heap = create_limited(4 * MIB);
    size_t size = sizes[_i], count = allocate_blocks(heap, size, 8 * MIB), survivors = 0;
    for (size_t i = 0; i < count; i++) {
        memset(blocks[i], 1, size);
        if (i % (count / 4) == 0)
            blocks[survivors++] = blocks[i];
        else
            free(blocks[i]);
    }
    struct mh_stats stats = stats_of(heap);
    ck_assert_uint_le(stats.resident, stats.acquired);

    size_t room = 4 * MIB - bytes_under(blocks, survivors);
    ck_assert_ptr_null(mh_heap_malloc(heap, room + 1));
    void *rest = mh_heap_malloc(heap, room);
    ck_assert_ptr_nonnull(rest);
    memset(rest, 1, room);
    ck_assert_uint_le(stats_of(heap).resident, 4 * MIB);
}
END_TEST

START_TEST(a_limit_charges_nothing_that_the_heap_merely_might_use)
{
    size_t limit = 64 * page_bytes(), count = 0;
    mh_heap *heap = create_limited(limit);
    for (size_t size = 16; size <= 512; size += 16)
        REQUIRE((blocks[count++] = mh_heap_malloc(heap, size)));
    ck_assert_ptr_nonnull(mh_heap_malloc(heap, limit - bytes_under(blocks, count)));
}
END_TEST

struct script {
    mh_heap *heap;
    size_t least, most, bytes;
    unsigned seed;
    bool is_full;
};

static void run_script(void *argument)
{
    struct script *script = argument;
    for (int nth = 0; nth < 100 && !script->is_full; nth++) {
        size_t size =
            script->least + (size_t)rand_r(&script->seed) % (script->most - script->least + 1);
        script->is_full = !mh_heap_malloc(script->heap, size);
        script->bytes += script->is_full ? 0 : size;
    }
}

/* The bytes asked for before the first failure. Four threads take turns. */
START_TEST(most_of_a_small_limit_can_be_allocated)
{
    static const size_t ranges[][2] = {{16, 16}, {16, 128}, {1, 512}, {257, 257}, {400, 512}};
    struct worker workers[4];
    for (size_t i = 0; i < COUNT_OF(workers); i++)
        worker_start(&workers[i]);
    for (size_t pages = 64; pages <= 1024; pages *= 2) {
        for (size_t range = 0; range < COUNT_OF(ranges); range++) {
            size_t limit = pages * page_bytes(), percent = pages < 1024 ? 60 : 80;
            struct script script = {create_limited(limit), ranges[range][0], ranges[range][1],
                                    .seed = 1};
            for (size_t turn = 0; !script.is_full; turn++)
                worker_run(&workers[_i * turn % COUNT_OF(workers)], run_script, &script);
            ck_assert_msg(script.bytes >= limit / 100 * percent, "%zu of %zu in sizes %zu to %zu",
                          script.bytes, limit, script.least, script.most);
            mh_heap_destroy(script.heap);
        }
    }
    for (size_t i = 0; i < COUNT_OF(workers); i++)
        worker_stop(&workers[i]);
}
END_TEST

START_TEST(in_a_full_heap_shrinking_never_fails_and_a_large_block_gives_up_its_tail)
{
    static const size_t shrinks[][2] = {{3000, 1000},          {30000, 20000}, {600 * KIB, 100},
                                        {600 * KIB, 90 * KIB}, {6 * MIB, MIB}, {40 * MIB, 5000}};
    size_t size = shrinks[_i][0], new_size = shrinks[_i][1];
    mh_heap *heap = create_limited(size + MIB);
    void *block = mh_heap_malloc(heap, size);
    fill_pattern(block, new_size, 1);
    for (size_t filler = 64 * KIB; filler >= 16; filler /= 4)
        allocate_blocks(heap, filler, MIB);
    block = realloc(block, new_size);
    ck_assert(block && holds_pattern(block, new_size, 1));
    if (size > 512 * KIB)
        ck_assert_ptr_nonnull(mh_heap_malloc(heap, size - new_size - 2 * page_bytes()));
}
END_TEST

/* Pages leave in three steps: among live blocks, with their slab, and on request. */
START_TEST(a_page_is_returned_once)
{
    mh_heap *heap = create(NULL);
    size_t size = sizes[_i], count = allocate_blocks(heap, size, 24 * MIB);
    size_t handed_out = bytes_under(blocks, count), spacing = 64 * KIB / size + 2;
    for (size_t i = 0; i < count; i++)
        memset(blocks[i], 1, size);
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < count; i++)
            if ((i % spacing == 0) == pass)
                free(blocks[i]);
        REQUIRE(malloc_trim(0) == 1);
    }
    size_t returned = stats_of(heap).returned;
    /* A cache takes blocks ahead of the program, and their pages count as handed out. */
    ck_assert_uint_le(returned, handed_out + 64 * KIB + 2 * page_bytes());
    ck_assert_uint_ge(returned, handed_out);
    malloc_trim(0);
    ck_assert_uint_eq(stats_of(heap).returned, returned);
}
END_TEST

START_TEST(pages_that_were_never_handed_out_are_not_returned)
{
    mh_heap *heap = create(NULL);
    size_t count = allocate_blocks(heap, sizes[_i], 1), handed_out = bytes_under(blocks, count);
    malloc_trim(0);
    ck_assert_uint_eq(stats_of(heap).returned, 0);
    free(blocks[0]);
    malloc_trim(0);
    ck_assert_uint_eq(stats_of(heap).returned, handed_out);
}
END_TEST

/* A page counts again only if a block has been on it since it last left. */
START_TEST(a_trim_returns_what_was_used_since_the_last)
{
    mh_heap *heap = create(NULL);
    size_t size = sizes[_i], count = allocate_blocks(heap, size, 24 * MIB);
    for (size_t i = 0; i < count; i++)
        if (i % (64 * KIB / size + 2) != 0)
            free(blocks[i]);
    malloc_trim(0);
    size_t before = stats_of(heap).returned, handed_out = 0;
    for (int round = 0; round < 20; round++) {
        void *block = memset(mh_heap_malloc(heap, size), 1, size);
        handed_out += bytes_under(&block, 1);
        free(block);
        malloc_trim(0);
    }
    ck_assert_uint_le(stats_of(heap).returned - before, handed_out);
}
END_TEST

START_TEST(the_unused_part_of_a_huge_page_is_not_returned)
{
    REQUIRE(mh_configure(_i ? "hugepages:on" : "hugepages:auto") == 0);
    mh_heap *heap = create(NULL);
    allocate_blocks(heap, 1024, 13 * MIB);
    malloc_trim(0);
    ck_assert_uint_le(stats_of(heap).returned, 64 * KIB + 2 * page_bytes());
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("page accounts");
    TCase *test_case = add_case(suite, "page accounts");
    const TTest *for_each_size[] = {a_limit_charges_every_page_under_a_live_block_touched_or_not,
                                    a_limit_charges_the_free_pages_that_stay_and_they_make_way,
                                    a_page_is_returned_once,
                                    a_trim_returns_what_was_used_since_the_last,
                                    pages_that_were_never_handed_out_are_not_returned};
    for (size_t i = 0; i < COUNT_OF(for_each_size); i++)
        tcase_add_loop_test(test_case, for_each_size[i], 0, COUNT_OF(sizes));
    tcase_add_test(test_case, a_limit_charges_nothing_that_the_heap_merely_might_use);
    tcase_add_loop_test(test_case, most_of_a_small_limit_can_be_allocated, 0, 2);
    tcase_add_loop_test(
        test_case, in_a_full_heap_shrinking_never_fails_and_a_large_block_gives_up_its_tail, 0, 6);
    tcase_add_loop_test(test_case, the_unused_part_of_a_huge_page_is_not_returned, 0, 2);
    return run_suite(suite);
}
