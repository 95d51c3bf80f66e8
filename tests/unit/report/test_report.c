#include "src/report/report.h"

#include <multiheap.h>
#include <stdio.h>

#include "src/report/text.h"
#include "tests/support/capture.h"
#include "tests/support/check_main.h"

static const char *rendered(void (*render)(struct writer *))
{
    struct writer out = {.fd = capture_open()};
    render(&out);
    writer_flush(&out);
    return captured(out.fd);
}

static void text_write_heaps(struct writer *out)
{
    report_write_heaps(out, REPORT_TEXT);
}

START_TEST(totals_add_counts_and_keep_the_largest_run)
{
    struct heap_stats total = {0};
    report_add(&total, &(struct heap_stats){.in_use = 3, .largest_free_run = 9});
    report_add(&total, &(struct heap_stats){.in_use = 4, .largest_free_run = 2});
    ck_assert_uint_eq(total.in_use, 7);
    ck_assert_uint_eq(total.largest_free_run, 9);
}
END_TEST

START_TEST(the_table_has_a_row_for_each_heap_and_a_total)
{
    ck_assert_int_eq(mh_configure("multiheap:40"), 0);
    void *block = malloc((size_t)1 << 30);
    const char *table = rendered(text_write_heaps);
    ck_assert_int_eq(occurrences(table, "\n"), 2 + 40 + 2);
    ck_assert_int_eq(occurrences(table, " default "), 40);
    ck_assert_ptr_nonnull(strstr(table, "\n39 "));
    ck_assert_ptr_nonnull(strstr(strstr(table, "\ntotal "), " 1.0 GiB"));
    free(block);
}
END_TEST

START_TEST(the_bucket_table_counts_live_blocks)
{
    ck_assert_int_eq(mh_configure("policy:3.1"), 0);
    void *blocks[7];
    for (size_t i = 0; i < 7; i++)
        blocks[i] = malloc(20000);
    char row[64];
    snprintf(row, sizeof row, "3.1 %10zu %10d ", engine_usable_size(blocks[0]), 7);
    ck_assert_ptr_nonnull(strstr(rendered(text_write_size_classes), row));
}
END_TEST

CHECK_MAIN("report", totals_add_counts_and_keep_the_largest_run,
           the_table_has_a_row_for_each_heap_and_a_total, the_bucket_table_counts_live_blocks)
