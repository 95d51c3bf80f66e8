/* What Minix's malloc(3) promises beyond the statements in test_interactive.c. */
#include <alloca.h>
#include <stdalign.h>
#include <stdint.h>
#include <sys/resource.h>
#include <sys/types.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"

START_TEST(freed_contents_are_undisturbed_under_the_legacy_policy)
{
    ck_assert_int_eq(mh_configure("policy:3.1"), 0);
    struct node {
        struct node *next;
        int value;
    } *list = NULL;
    for (int value = 1; value <= 10000; value++) {
        struct node *node = malloc(sizeof *node);
        *node = (struct node){list, value};
        list = node;
    }

    /* The idiom that the promise exists for. */
    int sum = 0;
    for (struct node *node = list; node; node = node->next) {
        free(opaque_pointer(node));
        sum += node->value;
    }
    ck_assert_int_eq(sum, 10000 * 10001 / 2);
}
END_TEST

START_TEST(each_size_is_served_from_its_own_free_list)
{
    void *small = malloc(600);
    void *large = malloc(6000);
    free(opaque_pointer(small));
    free(opaque_pointer(large));
    void *small_again = malloc(600);
    void *large_again = malloc(6000);
    ck_assert_ptr_eq(opaque_pointer(small_again), small);
    ck_assert_ptr_eq(opaque_pointer(large_again), large);
}
END_TEST

START_TEST(memory_comes_from_the_system_until_there_is_none)
{
    struct rlimit original;
    ck_assert_int_eq(getrlimit(RLIMIT_AS, &original), 0);
    struct rlimit tight = {1024 * MIB, original.rlim_max};
    ck_assert_int_eq(setrlimit(RLIMIT_AS, &tight), 0);

    size_t blocks = 0;
    while (blocks <= 1024 && malloc(MIB - 64))
        blocks++;
    void *cleared = calloc(16, MIB);
    void *resized = realloc(NULL, 16 * MIB);

    setrlimit(RLIMIT_AS, &original);
    ck_assert_uint_gt(blocks, 512);
    ck_assert_uint_lt(blocks, 1024);
    ck_assert_ptr_null(cleared);
    ck_assert_ptr_null(resized);
}
END_TEST

__attribute__((noinline)) static uintptr_t use_stack_space(size_t size)
{
    void *space = alloca(size);
    fill_pattern(space, size, 1);
    ck_assert(is_aligned(space, alignof(max_align_t)));
    ck_assert_ptr_null(mh_heap_of(space));
    return opaque_size((uintptr_t)space);
}

START_TEST(alloca_space_is_freed_on_return)
{
    uintptr_t first = use_stack_space(opaque_size(10000));
    ck_assert_uint_eq(use_stack_space(opaque_size(10000)), first);
}
END_TEST

CHECK_MAIN("minix", freed_contents_are_undisturbed_under_the_legacy_policy,
           each_size_is_served_from_its_own_free_list,
           memory_comes_from_the_system_until_there_is_none, alloca_space_is_freed_on_return)
