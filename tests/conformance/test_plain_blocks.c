/* The allocation calls that glibc adds to standard C, and its errno rules. */
#include <errno.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"

/* No header of glibc 2.36 declares these. */
void cfree(void *);
void free_sized(void *, size_t size);
void free_aligned_sized(void *, size_t alignment, size_t size);
void *__libc_malloc(size_t);
void *__libc_calloc(size_t, size_t);
void *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t);
void *__libc_valloc(size_t);
void *__libc_pvalloc(size_t);
void __libc_free(void *);

#define ASSERT_FAILS_WITH(code, call)  \
    do {                               \
        errno = 0;                     \
        void *result = (call);         \
        int error = errno;             \
        ck_assert_ptr_null(result);    \
        ck_assert_int_eq(error, code); \
    } while (0)

static void assert_block(void *block, size_t size, size_t alignment)
{
    ck_assert_msg(is_aligned(block, alignment), "%p for %zu aligned to %zu", block, size,
                  alignment);
    ck_assert_ptr_nonnull(mh_heap_of(block));
    ck_assert_uint_ge(malloc_usable_size(block), size);
    free(block);
}

START_TEST(every_block_is_aligned_to_16_bytes)
{
    for (size_t size = 0; size < 600; size++) {
        void *held = malloc(size);
        assert_block(malloc(size), size, 16);
        assert_block(memalign(2, size), size, 16);
        assert_block(held, size, 16);
    }
}
END_TEST

START_TEST(all_usable_bytes_may_be_written)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *blocks[] = {malloc(sample_sizes[i]), malloc(sample_sizes[i])};
        for (unsigned j = 0; j < COUNT_OF(blocks); j++)
            fill_pattern(blocks[j], malloc_usable_size(blocks[j]), j);
        for (unsigned j = 0; j < COUNT_OF(blocks); j++) {
            ck_assert(holds_pattern(blocks[j], malloc_usable_size(blocks[j]), j));
            assert_block(blocks[j], sample_sizes[i], 16);
        }
    }
    ck_assert_uint_eq(malloc_usable_size(NULL), 0);
}
END_TEST

START_TEST(aligned_calls_honour_every_power_of_two)
{
    for (size_t alignment = sizeof(void *); alignment <= 8 * MIB; alignment *= 2) {
        const size_t sizes[] = {0, 1, alignment - 1, alignment, alignment + 1, 3 * alignment};
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            void *block = NULL;
            ck_assert_int_eq(posix_memalign(&block, alignment, sizes[i]), 0);
            assert_block(memalign(alignment, sizes[i]), sizes[i], alignment);
            assert_block(aligned_alloc(alignment, sizes[i]), sizes[i], alignment);
            assert_block(block, sizes[i], alignment);
        }
    }
}
END_TEST

START_TEST(memalign_rounds_other_alignments_up)
{
    assert_block(memalign(opaque_size(0), 10), 10, 16);
    assert_block(memalign(opaque_size(48), 10), 10, 64);
    assert_block(memalign(opaque_size(5000), 10), 10, 8192);
    ASSERT_FAILS_WITH(EINVAL, memalign(opaque_size(SIZE_MAX), 10));
}
END_TEST

START_TEST(valloc_aligns_to_a_page_and_pvalloc_also_fills_it)
{
    size_t page = page_bytes();
    assert_block(valloc(0), 0, page);
    assert_block(valloc(page + 1), page + 1, page);
    assert_block(pvalloc(1), page, page);
    assert_block(pvalloc(page + 1), 2 * page, page);
}
END_TEST

START_TEST(reallocarray_resizes_to_the_product)
{
    void *array = reallocarray(NULL, 10, 12);
    fill_pattern(array, 120, 1);
    array = reallocarray(array, 1000, 12);
    ck_assert(holds_pattern(array, 120, 1));
    assert_block(array, 12000, 16);
}
END_TEST

START_TEST(requests_that_cannot_be_met_set_enomem)
{
    void *block = malloc(100);
    fill_pattern(block, 100, 1);
    const size_t sizes[] = {SIZE_MAX, SIZE_MAX - 4096, SIZE_MAX / 2 + 1, SIZE_MAX / 4};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t size = opaque_size(sizes[i]);
        ASSERT_FAILS_WITH(ENOMEM, malloc(size));
        ASSERT_FAILS_WITH(ENOMEM, calloc(size, 1));
        ASSERT_FAILS_WITH(ENOMEM, calloc(size, 8));
        ASSERT_FAILS_WITH(ENOMEM, realloc(opaque_pointer(block), size));
        ASSERT_FAILS_WITH(ENOMEM, reallocarray(opaque_pointer(block), size, 8));
        ASSERT_FAILS_WITH(ENOMEM, memalign(64, size));
        ASSERT_FAILS_WITH(ENOMEM, aligned_alloc(64, size));
        ASSERT_FAILS_WITH(ENOMEM, valloc(size));
        ASSERT_FAILS_WITH(ENOMEM, pvalloc(size));
    }
    ck_assert(holds_pattern(block, 100, 1));
}
END_TEST

START_TEST(free_leaves_errno_alone)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        void *block = malloc(sample_sizes[i]);
        errno = EDOM;
        free(block);
        int error = errno;
        ck_assert_int_eq(error, EDOM);
    }
}
END_TEST

START_TEST(every_way_of_freeing_frees)
{
    size_t before = mallinfo2().uordblks;
    cfree(malloc(100));
    free_sized(malloc(100), 100);
    free_sized(malloc(100000), 100000);
    free_aligned_sized(aligned_alloc(256, 512), 256, 512);
    __libc_free(malloc(100));
    void *shrunk = realloc(malloc(100), 0);
    void *emptied = reallocarray(malloc(100), 0, 8);
    cfree(NULL);
    free_sized(NULL, 0);
    free_aligned_sized(NULL, 64, 0);
    size_t after = mallinfo2().uordblks;
    ck_assert_uint_eq(after, before);
    ck_assert_ptr_null(shrunk);
    ck_assert_ptr_null(emptied);
}
END_TEST

START_TEST(libc_aliases_reach_the_same_heaps)
{
    assert_block(__libc_malloc(100), 100, 16);
    assert_block(__libc_calloc(10, 10), 100, 16);
    assert_block(__libc_realloc(malloc(10), 1000), 1000, 16);
    assert_block(__libc_memalign(256, 10), 10, 256);
    assert_block(__libc_valloc(10), 10, page_bytes());
    assert_block(__libc_pvalloc(10), page_bytes(), page_bytes());
}
END_TEST

START_TEST(libc_allocates_from_the_heaps_too)
{
    char *text;
    ck_assert_int_eq(asprintf(&text, "%300d", 1), 300);
    assert_block(text, 301, 16);
    assert_block(strdup("copied"), sizeof "copied", 16);
}
END_TEST

CHECK_MAIN("plain blocks", every_block_is_aligned_to_16_bytes, all_usable_bytes_may_be_written,
           aligned_calls_honour_every_power_of_two, memalign_rounds_other_alignments_up,
           valloc_aligns_to_a_page_and_pvalloc_also_fills_it, reallocarray_resizes_to_the_product,
           requests_that_cannot_be_met_set_enomem, free_leaves_errno_alone,
           every_way_of_freeing_frees, libc_aliases_reach_the_same_heaps,
           libc_allocates_from_the_heaps_too)
