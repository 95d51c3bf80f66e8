/* The table is the reserve's own, so the addresses here lie below any mapping. */
#include "heaps/pages/gaps.h"
#include "tests/unit/engine_support.h"

#define SLOTS 200

static char *at(size_t slot)
{
    return (char *)(64 + slot);
}

START_TEST(gaps_match_a_map_of_the_holes)
{
    bool vacant[SLOTS + 1] = {false};
    size_t others = gaps_count();
    for (int step = 0; step < 5000; step++) {
        size_t first = random_below(SLOTS - 8), size = 1 + random_below(8);
        bool adds = random_below(3) == 0;
        struct gap found = gaps_find(NULL, size);
        if (adds) {
            gaps_add((struct gap){at(first), size});
        } else if (found.size > 0 && found.start < at(SLOTS)) {
            first = (size_t)(found.start - at(0));
            gaps_fill(found.start, size);
        } else {
            continue;
        }
        for (size_t slot = first; slot < first + size; slot++)
            vacant[slot] = adds;

        size_t holes = 0;
        for (size_t slot = 0, end; slot < SLOTS; slot = end + 1) {
            for (end = slot; vacant[end];)
                end++;
            holes += end > slot;
            EXPECT_FOR(gaps_find(at(slot), 1).size == end - slot, step, slot);
        }
        EXPECT_FOR(gaps_count() == others + holes, step, holes);
    }
}
END_TEST

CHECK_MAIN("gaps", gaps_match_a_map_of_the_holes)
