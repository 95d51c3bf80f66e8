/* The allocation calls of AIX's manual, in the AIX dialect. */
#include <multiheap/aix.h>

#include <errno.h>
#include <malloc.h>
#include <stdalign.h>
#include <stdint.h>
#include <string.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"

#define IMPOSSIBLE_SIZE opaque_size(SIZE_MAX / 2)

#define ASSERT_OUT_OF_MEMORY(call)       \
    do {                                 \
        errno = 0;                       \
        void *result = (call);           \
        int error = errno;               \
        ck_assert_ptr_null(result);      \
        ck_assert_int_eq(error, ENOMEM); \
    } while (0)

START_TEST(malloc_gives_enough_bytes_aligned_for_any_type)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *block = malloc(sample_sizes[i]);
        ck_assert(is_aligned(block, alignof(max_align_t)));
        ck_assert_uint_ge(malloc_usable_size(block), sample_sizes[i]);
        free(block);
    }
}
END_TEST

START_TEST(calloc_gives_an_aligned_array_of_zeros)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT - 1; i++) {
        size_t size = 3 * sample_sizes[i];
        free(memset(malloc(size), 0xff, size));
        void *array = calloc(3, sample_sizes[i]);
        ck_assert(is_aligned(array, alignof(max_align_t)));
        ck_assert(holds_byte(array, size, 0));
        free(array);
    }
}
END_TEST

START_TEST(size_zero_gives_null)
{
    ck_assert_ptr_null(malloc(0));
    ck_assert_ptr_null(calloc(0, 8));
    ck_assert_ptr_null(calloc(8, 0));
    ck_assert_ptr_null(realloc(NULL, 0));
    ck_assert_ptr_null(valloc(0));
}
END_TEST

START_TEST(failure_gives_null_and_enomem)
{
    ASSERT_OUT_OF_MEMORY(malloc(IMPOSSIBLE_SIZE));
    ASSERT_OUT_OF_MEMORY(calloc(1, IMPOSSIBLE_SIZE));
    ASSERT_OUT_OF_MEMORY(valloc(IMPOSSIBLE_SIZE));
    /* The product wraps to 0, which must not pass for a request of no bytes. */
    ASSERT_OUT_OF_MEMORY(calloc(IMPOSSIBLE_SIZE + 1, 2));
}
END_TEST

START_TEST(free_takes_null_and_leaves_errno_alone)
{
    void *block = malloc(40 * MIB);
    errno = EDOM;
    free(block);
    free(opaque_pointer(NULL));
    int error = errno;
    ck_assert_int_eq(error, EDOM);
}
END_TEST

START_TEST(realloc_carries_the_contents_and_frees_the_old_block)
{
    unsigned long before = mallinfo().uordblks;
    void *block = realloc(NULL, 100);
    fill_pattern(block, 100, 1);
    block = realloc(block, MIB);
    bool kept_growing = holds_pattern(block, 100, 1);
    block = realloc(block, 40);
    bool kept_shrinking = holds_pattern(block, 40, 1);
    unsigned long after = mallinfo().uordblks;
    ck_assert(kept_growing);
    ck_assert(kept_shrinking);
    ck_assert_uint_eq(after - before, malloc_usable_size(block));
}
END_TEST

START_TEST(failed_realloc_leaves_the_block_unchanged)
{
    void *block = malloc(100);
    fill_pattern(block, 100, 1);
    ASSERT_OUT_OF_MEMORY(realloc(opaque_pointer(block), IMPOSSIBLE_SIZE));
    ck_assert(holds_pattern(block, 100, 1));
    free(block);
}
END_TEST

START_TEST(realloc_to_zero_is_free)
{
    unsigned long before = mallinfo().uordblks;
    void *result = realloc(malloc(100), 0);
    unsigned long after = mallinfo().uordblks;
    ck_assert_ptr_null(result);
    ck_assert_uint_eq(after, before);
}
END_TEST

START_TEST(valloc_aligns_to_a_page)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *block = valloc(sample_sizes[i]);
        ck_assert(is_aligned(block, page_bytes()));
        ck_assert_uint_ge(malloc_usable_size(block), sample_sizes[i]);
        free(block);
    }
}
END_TEST

START_TEST(posix_memalign_stores_an_aligned_address)
{
    for (size_t alignment = sizeof(void *); alignment <= MIB; alignment *= 2) {
        void *block = NULL;
        ck_assert_int_eq(posix_memalign(&block, alignment, 100), 0);
        ck_assert(is_aligned(block, alignment));
        ck_assert_uint_ge(malloc_usable_size(block), 100);
    }
}
END_TEST

START_TEST(posix_memalign_returns_its_error)
{
    void *untouched = &untouched;
    const size_t invalid[] = {0, 1, sizeof(void *) / 2, 3 * sizeof(void *), 100, SIZE_MAX};
    for (size_t i = 0; i < COUNT_OF(invalid); i++)
        ck_assert_int_eq(posix_memalign(&untouched, invalid[i], 100), EINVAL);
    ck_assert_int_eq(posix_memalign(&untouched, 64, IMPOSSIBLE_SIZE), ENOMEM);
    ck_assert_ptr_eq(untouched, &untouched);
}
END_TEST

START_TEST(alloca_uses_the_stack_and_leaves_errno_alone)
{
    unsigned long before = mallinfo().uordblks;
    errno = EDOM;
    void *space = alloca(opaque_size(5000));
    int error = errno;
    fill_pattern(space, 5000, 1);
    unsigned long after = mallinfo().uordblks;
    ck_assert_int_eq(error, EDOM);
    ck_assert_uint_eq(after, before);
    ck_assert(holds_pattern(space, 5000, 1));
}
END_TEST

CHECK_MAIN("AIX blocks", malloc_gives_enough_bytes_aligned_for_any_type,
           calloc_gives_an_aligned_array_of_zeros, size_zero_gives_null,
           failure_gives_null_and_enomem, free_takes_null_and_leaves_errno_alone,
           realloc_carries_the_contents_and_frees_the_old_block,
           failed_realloc_leaves_the_block_unchanged, realloc_to_zero_is_free,
           valloc_aligns_to_a_page, posix_memalign_stores_an_aligned_address,
           posix_memalign_returns_its_error, alloca_uses_the_stack_and_leaves_errno_alone)
