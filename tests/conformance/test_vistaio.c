/* VistaIO's page on its four memory calls. */
#include <setjmp.h>
#include <sys/wait.h>

#include <multiheap/vistaio.h>

#include "tests/conformance/heap_support.h"
#include "tests/support/capture.h"

START_TEST(blocks_are_as_large_as_asked_and_calloc_clears_them)
{
    for (size_t nth = 0; nth < SAMPLE_SIZE_COUNT; nth++) {
        size_t size = sample_sizes[nth] + 1;
        VistaIOPointer block = VistaIOMalloc(size);
        ck_assert_uint_ge(malloc_usable_size(block), size);
        memset(block, 0xff, size);
        VistaIOFree(block);
        block = VistaIOCalloc(size, 1);
        ck_assert(holds_byte(block, size, 0));
        free(block);
    }
}
END_TEST

START_TEST(no_bytes_give_null)
{
    ck_assert_ptr_null(VistaIOMalloc(0));
    ck_assert_ptr_null(VistaIOCalloc(0, 8));
    ck_assert_ptr_null(VistaIOCalloc(8, 0));
    ck_assert_ptr_null(VistaIORealloc(NULL, 0));
}
END_TEST

START_TEST(realloc_keeps_what_fits_and_frees_the_old_block)
{
    mh_heap *heap = create(NULL);
    mh_heap_use(heap);
    VistaIOPointer block = VistaIORealloc(NULL, 100);
    mh_heap_use(NULL);
    fill_pattern(block, 100, 1);
    block = VistaIORealloc(block, MIB);
    ck_assert(holds_pattern(block, 100, 1));
    block = VistaIORealloc(block, 10);
    ck_assert(holds_pattern(block, 10, 1));
    ck_assert_uint_eq(stats_of(heap).blocks, 1);
    ck_assert_ptr_null(VistaIORealloc(block, 0));
    ck_assert_uint_eq(stats_of(heap).blocks, 0);
}
END_TEST

START_TEST(freed_storage_is_reused_and_null_is_ignored)
{
    VistaIOPointer block = VistaIOMalloc(600);
    VistaIOFree(block);
    VistaIOFree(NULL);
    REQUIRE(VistaIOMalloc(600) == block);
}
END_TEST

static void fail_in_way(int way)
{
    if (way == 0)
        VistaIOMalloc(SIZE_MAX);
    else if (way == 1)
        VistaIOCalloc(SIZE_MAX / 2 + 1, 2);
    else if (way == 2)
        VistaIORealloc(mh_heap_malloc(create("limit:1M"), 10), 2 * MIB);
    else
        VistaIOError("%s %d", "way", way);
}

static const char *last_words(int way)
{
    int fd = capture_stream(STDERR_FILENO), status;
    pid_t child = fork();
    if (child == 0) {
        fail_in_way(way);
        _exit(0);
    }
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert(WIFEXITED(status) && WEXITSTATUS(status) == EXIT_FAILURE);
    return captured(fd);
}

static void print_in_brackets(VistaIOStringConst message)
{
    fprintf(stderr, "[%s]", message);
}

START_TEST(failure_is_reported_and_fatal)
{
    for (int way = 0; way < 3; way++) {
        VistaIOSetErrorHandler(print_in_brackets);
        ck_assert_str_eq(last_words(way), "[Memory allocation failure]");
        VistaIOSetErrorHandler(NULL);
        ck_assert_int_eq(occurrences(last_words(way), ": Fatal: Memory allocation failure.\n"), 1);
    }
    ck_assert_int_eq(occurrences(last_words(3), "way 3"), 1);
}
END_TEST

static jmp_buf escape;

static void jump_out(__attribute__((unused)) VistaIOStringConst message)
{
    longjmp(escape, 1);
}

START_TEST(a_handler_may_jump_out)
{
    VistaIOSetErrorHandler(jump_out);
    if (setjmp(escape) == 0) {
        fail_in_way(2);
        ck_abort_msg("the call returned");
    }
    ck_assert_ptr_nonnull(VistaIOMalloc(2 * MIB));
}
END_TEST

CHECK_MAIN("vistaio", blocks_are_as_large_as_asked_and_calloc_clears_them, no_bytes_give_null,
           realloc_keeps_what_fits_and_frees_the_old_block,
           freed_storage_is_reused_and_null_is_ignored, failure_is_reported_and_fatal,
           a_handler_may_jump_out)
