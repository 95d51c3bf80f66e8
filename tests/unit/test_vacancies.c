/* The table is the reserve's own, so the addresses here lie below any mapping. */
#include "heaps/pages/vacancies.h"
#include "tests/unit/engine_support.h"

#define SLOTS 200

static char *at(size_t slot)
{
    return (char *)(64 + slot);
}

START_TEST(vacancies_match_a_map_of_the_holes)
{
    bool vacant[SLOTS + 1] = {false};
    size_t others = vacancies_count();
    for (int step = 0; step < 5000; step++) {
        size_t first = random_below(SLOTS - 8), size = 1 + random_below(8);
        bool adds = random_below(3) == 0;
        struct vacancy found = vacancies_find(NULL, size);
        if (adds) {
            vacancies_add((struct vacancy){at(first), size});
        } else if (found.size > 0 && found.start < at(SLOTS)) {
            first = (size_t)(found.start - at(0));
            vacancies_fill(found.start, size);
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
            EXPECT_FOR(vacancies_find(at(slot), 1).size == end - slot, step, slot);
        }
        EXPECT_FOR(vacancies_count() == others + holes, step, holes);
    }
}
END_TEST

CHECK_MAIN("vacancies", vacancies_match_a_map_of_the_holes)
