/* The copy that realloc makes. */
#include <sys/mman.h>

#include "heaps/policies/default/resizing.h"
#include "tests/unit/engine_support.h"

#define PAGES 24

static char *map_pages(void)
{
    char *start = os_map(NULL, PAGES * page_bytes());
    EXPECT(start);
    return start;
}

/* Leaves each page of the range as it is, or writes its first byte, its last, one other or all. */
static void scribble(char *start, size_t size)
{
    for (size_t at = 0; at < size; at += page_bytes()) {
        size_t length = min_size(page_bytes(), size - at), way = random_below(8);
        size_t places[] = {0, length - 1, random_below(length)};
        if (way < COUNT_OF(places))
            start[at + places[way]] = (char)(1 + random_below(255));
        else if (way == COUNT_OF(places))
            fill_pattern(start + at, length, (unsigned)random_below(100));
    }
}

START_TEST(the_copy_is_exact_whatever_the_new_block_held)
{
    const size_t page = page_bytes(), whole = PAGES * page;
    char *before = map_pages();
    for (int round = 0; round < 1000; round++) {
        char *source = map_pages();
        struct run run = {.start = map_pages(), .size = whole, .kind = RUN_LARGE};
        bool is_known = random_below(4) > 0;
        run.dirty_bytes = is_known ? random_below(PAGES + 1) * page : whole;
        scribble(source, whole);
        scribble(run.start, run.dirty_bytes);
        memcpy(before, run.start, whole);
        size_t to = random_below(2) * random_below(page),
               from = random_below(2) * random_below(page);
        size_t size = 1 + random_below(whole - page);
        copy_touched_pages(is_known ? &run : NULL, run.start + to, source + from, size);
        memcpy(before + to, source + from, size);
        EXPECT_FOR(memcmp(run.start, before, whole) == 0, round, size);
        os_unmap(source, whole);
        os_unmap(run.start, whole);
    }
}
END_TEST

START_TEST(only_pages_with_data_are_brought_in)
{
    const size_t page = page_bytes(), whole = PAGES * page;
    for (int round = 0; round < 100; round++) {
        char *source = map_pages();
        struct run run = {.start = map_pages(), .size = whole, .kind = RUN_LARGE};
        scribble(source, whole);
        copy_touched_pages(&run, run.start, source, whole);
        for (size_t at = 0; at < whole; at += page)
            EXPECT_FOR(resident_pages(run.start + at, page) != holds_byte(source + at, page, 0),
                       round, at);
    }
}
END_TEST

/* A write to any page that is protected here would end the test. */
START_TEST(zeros_are_not_written_over_zeros_in_a_block_that_was_used_before)
{
    const size_t page = page_bytes(), whole = PAGES * page;
    char *source = map_pages(), *block = map_pages();
    source[1] = block[page + 1] = 1;
    EXPECT_EQUAL(mprotect(block + 2 * page, whole - 2 * page, PROT_READ), 0);
    copy_touched_pages(NULL, block, source, whole);
    EXPECT_EQUAL(memcmp(block, source, whole), 0);
}
END_TEST

CHECK_MAIN("resizing", the_copy_is_exact_whatever_the_new_block_held,
           only_pages_with_data_are_brought_in,
           zeros_are_not_written_over_zeros_in_a_block_that_was_used_before)
