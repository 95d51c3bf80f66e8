/* considersize: a heap with room is used before the system is asked for more. */
#include <multiheap/aix.h>

#include <malloc.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

/* Round robin gives the test's two threads these. */
enum {
    ROOMY_HEAP = 1,
    EMPTY_HEAP = 2
};

static const size_t block_sizes[] = {256, 8 * KIB, 128 * KIB};
#define HOLE_COUNT 16

static void leave_holes(size_t size)
{
    struct worker maker;
    worker_start(&maker);
    void *blocks[2 * HOLE_COUNT];
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        fill_pattern(blocks[i] = worker_malloc(&maker, size), size, 1);
    ck_assert_ptr_eq(mh_heap_of(blocks[0]), mh_heap_at(ROOMY_HEAP));
    for (size_t i = 0; i < COUNT_OF(blocks); i += 2)
        worker_free(&maker, blocks[i]);
    worker_stop(&maker);
}

START_TEST(room_in_another_heap_is_used_first)
{
    size_t size = block_sizes[_i];
    leave_holes(size);
    ck_assert_int_eq(mh_configure("considersize"), 0);
    static struct worker newcomer;
    worker_start(&newcomer);
    for (int i = 0; i < HOLE_COUNT; i++)
        ck_assert_ptr_ne(mh_heap_of(worker_malloc(&newcomer, size)), mh_heap_at(EMPTY_HEAP));
    ck_assert_uint_eq(mallinfo_heap(EMPTY_HEAP).netalloc, 0);
}
END_TEST

START_TEST(without_the_option_a_thread_keeps_to_its_heap)
{
    size_t size = block_sizes[_i];
    leave_holes(size);
    static struct worker newcomer;
    worker_start(&newcomer);
    for (int i = 0; i < HOLE_COUNT; i++)
        ck_assert_ptr_eq(mh_heap_of(worker_malloc(&newcomer, size)), mh_heap_at(EMPTY_HEAP));
}
END_TEST

START_TEST(the_own_heap_grows_when_none_has_room)
{
    leave_holes(block_sizes[_i]);
    ck_assert_int_eq(mh_configure("considersize"), 0);
    static struct worker newcomer;
    worker_start(&newcomer);
    ck_assert_ptr_eq(mh_heap_of(worker_malloc(&newcomer, 100 * MIB)), mh_heap_at(EMPTY_HEAP));
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("considersize");
    TCase *test_case = add_case(suite, "considersize");
    int sizes = COUNT_OF(block_sizes);
    tcase_add_loop_test(test_case, room_in_another_heap_is_used_first, 0, sizes);
    tcase_add_loop_test(test_case, without_the_option_a_thread_keeps_to_its_heap, 0, sizes);
    tcase_add_loop_test(test_case, the_own_heap_grows_when_none_has_room, 0, sizes);
    return run_suite(suite);
}
