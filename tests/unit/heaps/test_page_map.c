/* The map never touches the memory that it describes, so these runs lie where nothing is mapped. */
#include "heaps/os/os.h"
#include "heaps/pages/page_map.h"
#include "tests/unit/engine_support.h"

#define SLOT ((size_t)1 << MAP_SLOT_SHIFT)
#define BRANCH ((uintptr_t)1 << MAP_BRANCH_SHIFT)
#define FAR_AWAY ((char *)(1000 * BRANCH))

static void enter(struct run *run, char *start, size_t size)
{
    *run = (struct run){.start = start, .size = size};
    EXPECT(page_map_cover(start, size));
    page_map_set_ends(run, run);
}

START_TEST(unknown_addresses_have_no_run)
{
    int local;
    const void *addresses[] = {NULL, &local, FAR_AWAY, (void *)(BRANCH * MAP_FANOUT),
                               (void *)UINTPTR_MAX};
    for (size_t nth = 0; nth < COUNT_OF(addresses); nth++)
        EXPECT_FOR(!page_map_get(addresses[nth]) && !page_map_find(addresses[nth]) &&
                       !page_map_search(addresses[nth]),
                   nth, 0);
}
END_TEST

START_TEST(the_map_ends_with_the_widest_address_space)
{
    char *end = (char *)((uintptr_t)1 << 57);
    struct run run;
    enter(&run, end - SLAB_UNIT, SLAB_UNIT);
    EXPECT(page_map_find(end - 1) == &run);
    EXPECT(!page_map_cover(end, 1));
}
END_TEST

START_TEST(a_search_finds_a_run_from_anywhere_in_it_across_nodes)
{
    struct run run;
    enter(&run, FAR_AWAY - 200 * MIB, 400 * MIB);
    EXPECT(page_map_get(run.start + SLOT - 1) == &run && !page_map_get(run.start + SLOT));
    for (size_t offset = 0; offset < run.size; offset += 7 * MIB + 1)
        EXPECT_FOR(page_map_search(run.start + offset) == &run, offset, 0);
    EXPECT(!page_map_search(run.start - 1) && !page_map_search(run_end(&run)));
}
END_TEST

START_TEST(unit_entries_lead_from_every_page_to_the_run)
{
    struct run run;
    enter(&run, FAR_AWAY, 4 * SLAB_UNIT);
    page_map_set_units(&run, &run);
    for (size_t offset = 0; offset < run.size; offset += 1000)
        EXPECT_FOR(page_map_find(run.start + offset) == &run, offset, 0);
    page_map_set_units(&run, NULL);
    for (size_t offset = SLOT; offset < run.size - SLOT; offset += SLOT)
        EXPECT_FOR(!page_map_get(run.start + offset), offset, 0);
}
END_TEST

START_TEST(a_run_is_not_found_from_the_rest_of_its_unit)
{
    struct run run;
    enter(&run, FAR_AWAY, 2 * SLOT);
    EXPECT(page_map_find(run_end(&run) - 1) == &run);
    EXPECT(!page_map_find(run_end(&run)));
}
END_TEST

START_TEST(purging_the_inside_of_a_run_spares_its_ends_and_neighbours)
{
    size_t page = page_bytes(), span = page / sizeof(void *) * SLOT; /* of one page of entries */
    const size_t shifts[] = {0, SLOT, span / 2, span - SLOT};
    for (size_t nth = 0; nth < COUNT_OF(shifts) * COUNT_OF(shifts); nth++) {
        struct run before, run, after;
        enter(&run, FAR_AWAY + nth * BRANCH - 4 * span + shifts[nth % COUNT_OF(shifts)],
              8 * span + shifts[nth / COUNT_OF(shifts)]);
        enter(&before, run.start - SLOT, SLOT);
        enter(&after, run_end(&run), SLOT);
        char *middle = FAR_AWAY + nth * BRANCH;
        page_map_set(middle, NULL);
        EXPECT_EQUAL(resident_pages(page_map_slot(middle), page), 1);
        page_map_purge_inside(&run);
        EXPECT_EQUAL(resident_pages(page_map_slot(middle), page), 0);
        EXPECT(page_map_get(run.start) == &run && page_map_get(run_end(&run) - 1) == &run);
        EXPECT(page_map_get(before.start) == &before && page_map_get(after.start) == &after);
    }
}
END_TEST

START_TEST(a_remapped_range_starts_where_the_map_has_a_slot)
{
    char *start = os_map(NULL, MIB);
    fill_pattern(start, MIB, 1);
    char *moved = page_map_remap(start, MIB, 512 * MIB);
    EXPECT(moved && page_map_slot(moved) && holds_pattern(moved, MIB, 1));
}
END_TEST

CHECK_MAIN("page_map", unknown_addresses_have_no_run, the_map_ends_with_the_widest_address_space,
           a_search_finds_a_run_from_anywhere_in_it_across_nodes,
           unit_entries_lead_from_every_page_to_the_run,
           a_run_is_not_found_from_the_rest_of_its_unit,
           purging_the_inside_of_a_run_spares_its_ends_and_neighbours,
           a_remapped_range_starts_where_the_map_has_a_slot)
