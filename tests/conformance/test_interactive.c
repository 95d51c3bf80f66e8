/* The statements of INTERACTIVE UNIX's malloc(3P), which the plain symbols meet. */
#include <stdalign.h>
#include <stdint.h>
#include <string.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"

#define IMPOSSIBLE_SIZE opaque_size(SIZE_MAX / 2)

START_TEST(objects_are_aligned_disjoint_and_of_the_size_asked)
{
    void *objects[3 * SAMPLE_SIZE_COUNT];
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        objects[3 * i] = malloc(sample_sizes[i]);
        objects[3 * i + 1] = calloc(1, sample_sizes[i]);
        objects[3 * i + 2] = realloc(malloc(1), sample_sizes[i]);
    }
    for (unsigned i = 0; i < COUNT_OF(objects); i++) {
        ck_assert(is_aligned(objects[i], alignof(max_align_t)));
        fill_pattern(objects[i], sample_sizes[i / 3], i);
    }
    for (unsigned i = 0; i < COUNT_OF(objects); i++) {
        ck_assert(holds_pattern(objects[i], sample_sizes[i / 3], i));
        free(objects[i]);
    }
}
END_TEST

START_TEST(freed_space_is_allocated_again)
{
    uintptr_t first = (uintptr_t)malloc(3000);
    uintptr_t latest = first;
    int rounds = 0;
    do {
        free((void *)latest);
        latest = (uintptr_t)malloc(3000);
    } while (latest != first && ++rounds < 10000);
    ck_assert_uint_eq(latest, first);
}
END_TEST

START_TEST(freeing_null_does_nothing)
{
    void *object = malloc(64);
    fill_pattern(object, 64, 1);
    free(opaque_pointer(NULL));
    ck_assert(holds_pattern(object, 64, 1));
}
END_TEST

START_TEST(realloc_keeps_contents_up_to_the_lesser_size)
{
    for (unsigned from = 0; from < SAMPLE_SIZE_COUNT; from++) {
        for (unsigned to = 0; to < SAMPLE_SIZE_COUNT; to++) {
            size_t kept = sample_sizes[from < to ? from : to];
            void *object = malloc(sample_sizes[from]);
            fill_pattern(object, kept, to);
            char *resized = realloc(object, sample_sizes[to]);
            ck_assert_msg(resized && holds_pattern(resized, kept, to), "from %zu to %zu bytes",
                          sample_sizes[from], sample_sizes[to]);
            resized[sample_sizes[to] - 1] = 1;
            free(resized);
        }
    }
}
END_TEST

START_TEST(realloc_of_null_is_malloc)
{
    void *object = realloc(opaque_pointer(NULL), 500);
    ck_assert_ptr_nonnull(mh_heap_of(object));
    fill_pattern(object, 500, 1);
    ck_assert_ptr_nonnull(realloc(opaque_pointer(NULL), 0));
}
END_TEST

START_TEST(failed_realloc_leaves_the_object_unchanged)
{
    for (unsigned i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *object = malloc(sample_sizes[i]);
        fill_pattern(object, sample_sizes[i], i);
        ck_assert_ptr_null(realloc(opaque_pointer(object), IMPOSSIBLE_SIZE));
        ck_assert(holds_pattern(object, sample_sizes[i], i));
        free(object);
    }
}
END_TEST

START_TEST(realloc_to_zero_frees_the_object)
{
    uintptr_t first = (uintptr_t)malloc(3000);
    uintptr_t latest = first;
    int rounds = 0;
    do {
        ck_assert_ptr_null(realloc((void *)latest, 0));
        latest = (uintptr_t)malloc(3000);
    } while (latest != first && ++rounds < 10000);
    ck_assert_uint_eq(latest, first);
}
END_TEST

START_TEST(calloc_clears_space_that_was_used_before)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        size_t size = 2 * sample_sizes[i];
        free(memset(malloc(size), 0xff, size));
        void *array = calloc(sample_sizes[i], 2);
        ck_assert_msg(array && holds_byte(array, size, 0), "%zu bytes", size);
        free(array);
    }
}
END_TEST

START_TEST(space_that_cannot_be_allocated_gives_null)
{
    ck_assert_ptr_null(malloc(IMPOSSIBLE_SIZE));
    ck_assert_ptr_null(calloc(1, IMPOSSIBLE_SIZE));
    ck_assert_ptr_null(realloc(NULL, IMPOSSIBLE_SIZE));
}
END_TEST

START_TEST(size_zero_gives_a_unique_pointer)
{
    void *objects[] = {malloc(0), malloc(0), calloc(0, 8), calloc(8, 0), calloc(0, 0), malloc(1)};
    for (size_t i = 0; i < COUNT_OF(objects); i++) {
        ck_assert_ptr_nonnull(objects[i]);
        for (size_t j = 0; j < i; j++)
            ck_assert_ptr_ne(opaque_pointer(objects[i]), objects[j]);
    }
    for (size_t i = 0; i < COUNT_OF(objects); i++)
        free(objects[i]);
}
END_TEST

CHECK_MAIN("interactive", objects_are_aligned_disjoint_and_of_the_size_asked,
           freed_space_is_allocated_again, freeing_null_does_nothing,
           realloc_keeps_contents_up_to_the_lesser_size, realloc_of_null_is_malloc,
           failed_realloc_leaves_the_object_unchanged, realloc_to_zero_frees_the_object,
           calloc_clears_space_that_was_used_before, space_that_cannot_be_allocated_gives_null,
           size_zero_gives_a_unique_pointer)
