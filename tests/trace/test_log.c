/* AIX's log calls. It is run with logging on, on with deep stacks, and off. */
#include <errno.h>
#include <multiheap.h>
#include <multiheap/aix.h>
#include <stdint.h>

#include "tests/support/check_main.h"

#define SEPARATE static __attribute__((noinline))
#define ROOM 1000

static struct malloc_log entries[ROOM];
static void *volatile blocks[20000];
static volatile uintptr_t return_address;

SEPARATE void allocate(size_t first, size_t count, size_t size)
{
    for (volatile size_t i = first; i < first + count; i++)
        blocks[i] = malloc(size);
    return_address = (uintptr_t)__builtin_return_address(0);
}

// NOLINTNEXTLINE(misc-no-recursion)
SEPARATE void allocate_at_depth(int depth, size_t index)
{
    if (depth > 0)
        allocate_at_depth(depth - 1, index);
    else
        allocate(index, 1, 555);
    return_address = 0;
}

struct found {
    size_t entries, blocks;
    struct malloc_log last;
};

static struct found find(void *address, size_t size)
{
    struct found found = {0};
    size_t bytes = get_malloc_log(address, entries, sizeof entries);
    for (size_t i = 0; i < bytes / sizeof *entries; i++) {
        if (entries[i].size == size)
            found = (struct found){found.entries + 1, found.blocks + entries[i].cnt, entries[i]};
    }
    return found;
}

START_TEST(there_is_an_entry_for_each_size_and_stack)
{
    allocate(0, 3, 1234);
    struct found found = find(NULL, 1234);
    ck_assert_uint_eq(found.entries, 1);
    ck_assert_uint_eq(found.blocks, 3);
    ck_assert_uint_lt(found.last.callers[0] - (uintptr_t)allocate, 256);
    ck_assert_uint_eq(found.last.callers[1], return_address);
    allocate(3, 1, 1234);
    ck_assert_uint_eq(find(NULL, 1234).entries, 2);
}
END_TEST

START_TEST(stacks_that_differ_only_further_out_share_an_entry)
{
    allocate_at_depth(6, 0);
    allocate_at_depth(7, 1);
    ck_assert_uint_eq(find(NULL, 555).entries, 1);
    ck_assert_uint_eq(find(NULL, 555).blocks, 2);
}
END_TEST

START_TEST(it_follows_free_and_realloc)
{
    allocate(0, 20000, 73);
    for (size_t i = 0; i < 20000; i += 2)
        free(blocks[i]);
    blocks[1] = realloc(blocks[1], 71);
    ck_assert_ptr_null(realloc(blocks[3], PTRDIFF_MAX));
    ck_assert_uint_eq(find(NULL, 73).blocks, 9999);
    ck_assert_uint_eq(find(NULL, 71).blocks, 1);
}
END_TEST

START_TEST(only_whole_entries_are_copied)
{
    allocate(0, 1, 10);
    allocate(1, 1, 20);
    entries[1].size = 12345;
    ck_assert_uint_eq(get_malloc_log(NULL, entries, 2 * sizeof *entries - 1), sizeof *entries);
    ck_assert_uint_eq(entries[1].size, 12345);
    ck_assert_uint_eq(get_malloc_log(NULL, entries, 0), 0);
}
END_TEST

START_TEST(an_address_picks_its_heap)
{
    mh_heap *heap = mh_heap_create("logged", NULL);
    void *inside = mh_heap_malloc(heap, 333);
    allocate(0, 1, 444);
    ck_assert_uint_eq(get_malloc_log(inside, entries, sizeof entries), sizeof *entries);
    ck_assert_uint_eq(find(blocks[0], 333).blocks, 0);
    ck_assert_uint_eq(find(NULL, 333).blocks, 1);

    struct malloc_log *live = get_malloc_log_live(inside);
    ck_assert(live[0].size == 333 && live[0].cnt == 1 && live[1].cnt == 0);

    reset_malloc_log(inside);
    ck_assert_uint_eq(find(NULL, 333).blocks, 0);
    ck_assert_uint_eq(find(NULL, 444).blocks, 1);
    free(inside);
    reset_malloc_log(NULL);
    allocate(1, 1, 444);
    ck_assert_uint_eq(find(NULL, 444).blocks, 1);
}
END_TEST

START_TEST(a_destroyed_heap_leaves_the_log)
{
    mh_heap *heap = mh_heap_create("doomed", NULL);
    for (size_t i = 0; i < 5000; i++)
        blocks[i] = mh_heap_malloc(heap, 333);
    allocate(0, 1, 333);
    ck_assert_int_eq(mh_heap_destroy(mh_heap_of(blocks[0])), EINVAL);
    ck_assert_uint_eq(find(NULL, 333).blocks, 5001);
    ck_assert_int_eq(mh_heap_destroy(heap), 0);
    ck_assert_uint_eq(find(NULL, 333).blocks, 1);
}
END_TEST

START_TEST(a_foreign_pointer_is_refused)
{
    errno = 0;
    ck_assert(get_malloc_log(entries, entries, sizeof entries) == 0 && errno == EINVAL);
    errno = 0;
    ck_assert(!get_malloc_log_live(entries) && errno == EINVAL);
    errno = 0;
    reset_malloc_log(entries);
    ck_assert_int_eq(errno, EINVAL);
}
END_TEST

START_TEST(without_logging_there_is_nothing)
{
    allocate(0, 1, 10);
    reset_malloc_log(NULL);
    ck_assert_uint_eq(get_malloc_log(NULL, entries, sizeof entries), 0);
    ck_assert_ptr_null(get_malloc_log_live(blocks[0]));
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("log");
    const char *words = getenv("MALLOCDEBUG");
    if (words && *words)
        ADD_TESTS(add_case(suite, "on"), there_is_an_entry_for_each_size_and_stack,
                  stacks_that_differ_only_further_out_share_an_entry, it_follows_free_and_realloc,
                  only_whole_entries_are_copied, an_address_picks_its_heap,
                  a_destroyed_heap_leaves_the_log, a_foreign_pointer_is_refused);
    else
        ADD_TESTS(add_case(suite, "off"), without_logging_there_is_nothing);
    return run_suite(suite);
}
