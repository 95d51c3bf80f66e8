/* glibc's ways of asking about the heap. */
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static int occurrences(const char *text, const char *word)
{
    int count = 0;
    for (const char *found = strstr(text, word); found; found = strstr(found + 1, word))
        count++;
    return count;
}

static const char *contents_of(FILE *file)
{
    static char text[256 * KIB];
    rewind(file);
    text[fread(text, 1, sizeof text - 1, file)] = '\0';
    return text;
}

/* glibc's callers add the two, since it counts mapped blocks apart. */
static size_t live_bytes(void)
{
    struct mallinfo2 info = mallinfo2();
    return info.uordblks + info.hblkhd;
}

START_TEST(mallinfo2_follows_live_bytes)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        size_t before = live_bytes();
        void *block = malloc(sample_sizes[i]);
        size_t usable = malloc_usable_size(block);
        size_t during = live_bytes();
        free(block);
        size_t after = live_bytes();
        ck_assert_uint_eq(during - before, usable);
        ck_assert_uint_eq(after, before);
    }
}
END_TEST

START_TEST(mallinfo_agrees_with_mallinfo2)
{
    ck_assert_ptr_nonnull(malloc(100000));
    struct mallinfo narrow = mallinfo();
    struct mallinfo2 wide = mallinfo2();
    ck_assert_uint_ge(wide.arena, wide.uordblks + wide.fordblks);
    ck_assert_uint_eq(narrow.arena, wide.arena);
    ck_assert_uint_eq(narrow.ordblks, wide.ordblks);
    ck_assert_uint_eq(narrow.hblkhd, wide.hblkhd);
    ck_assert_uint_eq(narrow.uordblks, wide.uordblks);
    ck_assert_uint_eq(narrow.fordblks, wide.fordblks);
}
END_TEST

START_TEST(malloc_info_writes_an_element_for_each_heap)
{
    FILE *file = tmpfile();
    ck_assert_int_eq(malloc_info(0, file), 0);
    const char *xml = contents_of(file);
    ck_assert_ptr_eq(strstr(xml, "<malloc version=\"1\">"), xml);
    ck_assert_int_eq(occurrences(xml, "<heap nr="), mh_heap_count());
    ck_assert_int_eq(occurrences(xml, "</heap>"), mh_heap_count());
    ck_assert_int_eq(occurrences(xml, "<system type=\"current\""), mh_heap_count() + 1);
    ck_assert_str_eq(strstr(xml, "</malloc>"), "</malloc>\n");
}
END_TEST

START_TEST(malloc_info_refuses_options)
{
    FILE *file = tmpfile();
    ck_assert_int_ne(malloc_info(1, file), 0);
    ck_assert_str_eq(contents_of(file), "");
}
END_TEST

START_TEST(malloc_stats_writes_to_standard_error)
{
    FILE *file = tmpfile();
    ck_assert_int_eq(dup2(fileno(file), STDERR_FILENO), STDERR_FILENO);
    malloc_stats();
    const char *report = contents_of(file);
    ck_assert_ptr_nonnull(strstr(report, "in use"));
    ck_assert_int_gt(occurrences(report, "\n"), mh_heap_count());
}
END_TEST

CHECK_MAIN("plain reports", mallinfo2_follows_live_bytes, mallinfo_agrees_with_mallinfo2,
           malloc_info_writes_an_element_for_each_heap, malloc_info_refuses_options,
           malloc_stats_writes_to_standard_error)
