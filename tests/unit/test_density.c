#include <string.h>

#include "heaps/os/os.h"
#include "heaps/pages/density.h"
#include "tests/unit/engine_support.h"

#define BIG_HEAP (1024 * MIB)
#define BLOCK (2 * MIB)
#define BLOCKS 200

static bool gets_huge_pages(enum density density, size_t size, size_t heap_bytes)
{
    return density_choose_paging(density, size, heap_bytes) == PAGING_HUGE;
}

/* Plays a program that writes the first `touched` bytes of each block. Returns how many blocks got
 * huge pages; those take next to no faults. */
static size_t count_huge_blocks(size_t touched)
{
    size_t huge = 0;
    for (int nth = 0; nth < BLOCKS; nth++) {
        if (gets_huge_pages(DENSITY_UNKNOWN, BLOCK, BIG_HEAP)) {
            huge++;
            continue;
        }
        char *block = os_map(NULL, BLOCK);
        memset(block, 1, touched);
        os_unmap(block, BLOCK);
    }
    return huge;
}

START_TEST(only_dense_memory_in_a_big_heap_is_sure_of_huge_pages)
{
    EXPECT(gets_huge_pages(DENSITY_DENSE, BLOCK, BIG_HEAP));
    EXPECT(!gets_huge_pages(DENSITY_DENSE, 64 * KIB, 256 * KIB));
    EXPECT(!gets_huge_pages(DENSITY_SPARSE, BLOCK, BIG_HEAP));
}
END_TEST

START_TEST(settings_override_the_guess)
{
    configure("hugepages:on");
    EXPECT(gets_huge_pages(DENSITY_SPARSE, BLOCK, 0));
    configure("hugepages:off");
    EXPECT(!gets_huge_pages(DENSITY_DENSE, BLOCK, BIG_HEAP));
    configure("hugepages:auto,disclaim");
    EXPECT(!gets_huge_pages(DENSITY_DENSE, BLOCK, BIG_HEAP));
}
END_TEST

START_TEST(blocks_that_stay_untouched_get_no_huge_pages)
{
    EXPECT_EQUAL(count_huge_blocks(1), 0);
    EXPECT(density_was_sparse());
}
END_TEST

START_TEST(filled_blocks_get_huge_pages_until_the_habit_changes)
{
    EXPECT(count_huge_blocks(BLOCK) > BLOCKS / 2);
    EXPECT(!density_was_sparse());
    count_huge_blocks(1);
    EXPECT_EQUAL(count_huge_blocks(1), 0);
}
END_TEST

START_TEST(a_small_heap_gets_small_pages_ahead_of_use_once_they_are_earned)
{
    EXPECT_EQUAL(density_choose_paging(DENSITY_UNKNOWN, BLOCK, 2 * BLOCK), PAGING_ON_USE);
    memset(os_map(NULL, BLOCK), 1, BLOCK);
    EXPECT_EQUAL(density_choose_paging(DENSITY_UNKNOWN, BLOCK, 2 * BLOCK), PAGING_AHEAD);
    EXPECT_EQUAL(density_choose_paging(DENSITY_SPARSE, BLOCK, 2 * BLOCK), PAGING_ON_USE);
}
END_TEST

CHECK_MAIN("density", only_dense_memory_in_a_big_heap_is_sure_of_huge_pages,
           settings_override_the_guess, blocks_that_stay_untouched_get_no_huge_pages,
           filled_blocks_get_huge_pages_until_the_habit_changes,
           a_small_heap_gets_small_pages_ahead_of_use_once_they_are_earned)
