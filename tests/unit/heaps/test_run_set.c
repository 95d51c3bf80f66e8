/* A set never touches its runs' memory, so these lie where nothing is mapped. */
#include "heaps/pages/page_map.h"
#include "heaps/pages/run_set.h"
#include "tests/unit/engine_support.h"

#define PAGE ((size_t)1 << MAP_SLOT_SHIFT)
#define PAGES 2048
#define HELD 64
#define BASE ((char *)((uintptr_t)1 << 52))

static struct run_set set;
static bool is_taken[PAGES];

static struct run *new_run(size_t first_page, size_t pages)
{
    struct run *run = run_set_describe(&set, BASE + first_page * PAGE, pages * PAGE);
    EXPECT(run && page_map_cover(run->start, run->size));
    page_map_set_ends(run, run);
    return run;
}

static void mark(const struct run *run, bool taken)
{
    size_t first = (size_t)(run->start - BASE) / PAGE;
    for (size_t page = first; page < first + run->size / PAGE; page++) {
        EXPECT_FOR(page < PAGES && is_taken[page] != taken, page, taken);
        is_taken[page] = taken;
    }
}

/* Each stretch of free pages must be one run, with no entries inside. Returns the longest. */
static size_t compare_with_shadow(void)
{
    size_t bytes = 0, count = 0, longest = 0;
    for (size_t page = 0; page < PAGES; page++) {
        size_t first = page;
        while (page < PAGES && !is_taken[page])
            page++;
        if (page == first)
            continue;
        struct run *run = run_set_starting_at(&set, BASE + first * PAGE);
        EXPECT_FOR(run && run->size == (page - first) * PAGE, first, page);
        for (size_t inner = first + 1; inner + 1 < page; inner++)
            EXPECT_FOR(!page_map_get(BASE + inner * PAGE), first, inner);
        bytes += run->size;
        count++;
        longest = max_size(longest, run->size);
    }
    EXPECT(set.bytes == bytes && set.count == count);
    EXPECT_EQUAL(count ? run_set_largest(&set)->size : 0, longest);
    EXPECT_SOUND(run_set_verify(&set));
    return longest;
}

START_TEST(random_takes_and_returns_match_a_bitmap)
{
    struct run *held[HELD] = {0};
    run_set_insert(&set, new_run(0, PAGES));
    for (int step = 0; step < 20000; step++) {
        size_t longest = compare_with_shadow();
        struct run **run = &held[random_below(HELD)];
        if (*run) {
            EXPECT(page_map_get((*run)->start) == *run && page_map_get(run_end(*run) - 1) == *run);
            mark(*run, false);
            run_set_insert(&set, *run);
            *run = NULL;
            continue;
        }
        size_t size = (1 + random_below(256 >> random_below(8))) * PAGE;
        size_t alignment = PAGE << (random_below(3) ? 0 : random_below(7));
        if ((*run = run_set_take(&set, size, alignment))) {
            EXPECT((*run)->size == size && is_aligned((*run)->start, alignment) && !(*run)->set);
            mark(*run, true);
        } else {
            /* The search may miss an awkward fit, but not an easy one. */
            EXPECT_FOR(longest < 2 * (size + alignment) + 32 * KIB, size, alignment);
        }
    }
}
END_TEST

START_TEST(the_closest_fit_is_taken)
{
    const size_t pages[] = {400, 66, 64, 65, 20};
    for (size_t nth = 0; nth < COUNT_OF(pages); nth++)
        run_set_insert(&set, new_run(nth * 500, pages[nth]));
    EXPECT_EQUAL(run_set_find(&set, 65 * PAGE, PAGE)->size, 65 * PAGE);
    EXPECT_EQUAL(run_set_find(&set, 21 * PAGE, PAGE)->size, 64 * PAGE);
    EXPECT(!run_set_find(&set, 401 * PAGE, PAGE));
}
END_TEST

START_TEST(runs_of_different_sets_do_not_merge)
{
    static struct run_set other;
    run_set_insert(&set, new_run(0, 4));
    run_set_insert(&other, new_run(4, 4));
    run_set_insert(&set, new_run(8, 4));
    EXPECT(set.count == 2 && other.count == 1 && other.bytes == 4 * PAGE);
    EXPECT(!run_set_starting_at(&set, BASE + 4 * PAGE));
}
END_TEST

START_TEST(runs_are_listed_oldest_first)
{
    struct run *oldest = run_set_insert(&set, new_run(10, 1));
    struct run *newest = run_set_insert(&set, new_run(0, 5));
    EXPECT(LIST_FIRST_ITEM(&set.by_age, struct run, age) == oldest);
    EXPECT(LIST_NEXT_ITEM(&set.by_age, oldest, struct run, age) == newest);
}
END_TEST

CHECK_MAIN("run_set", random_takes_and_returns_match_a_bitmap, the_closest_fit_is_taken,
           runs_of_different_sets_do_not_merge, runs_are_listed_oldest_first)
