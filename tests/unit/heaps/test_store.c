/* A store of the test's own, with the real reserve behind it. */
#include "heaps/pages/limits.h"
#include "heaps/pages/mapping.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/residency.h"
#include "heaps/pages/runs.h"
#include "tests/unit/engine_support.h"

#define UNIT (256 * KIB)
#define HELD 24

static struct store store;

__attribute__((constructor)) static void open_store(void)
{
    store_open(&store);
}

static struct run *take_aligned(size_t size, size_t alignment)
{
    return store_take(&store,
                      &(struct run_request){
                          .size = size, .alignment = alignment, .kind = RUN_LARGE, .usable = size});
}

static struct run *take(size_t size)
{
    struct run *run = take_aligned(size, page_bytes());
    EXPECT(run && run->size == size);
    return run;
}

static void give(struct run *run)
{
    EXPECT(store_give(run, RUN_LARGE));
    EXPECT_SOUND(store_verify(&store));
}

/* Neighbours, cut from one run that the policy is told to keep. */
static void take_three(struct run *runs[3])
{
    configure("trim_threshold:-1");
    give(take(3 * UNIT));
    for (size_t nth = 0; nth < 3; nth++) {
        runs[nth] = take(UNIT);
        EXPECT(runs[nth]->start == runs[0]->start + nth * UNIT);
        fill_pattern(runs[nth]->start, UNIT, 1);
    }
}

START_TEST(freed_neighbours_merge_and_are_used_again)
{
    struct run *runs[3];
    take_three(runs);
    char *start = runs[0]->start;
    give(runs[0]);
    give(runs[2]);
    EXPECT(store.free.count == 2 && !store_has_room(&store, 2 * UNIT, page_bytes()));
    give(runs[1]);
    EXPECT(store.free.count == 1 && store.used_bytes == 0);
    struct run *whole = take(3 * UNIT);
    EXPECT(whole->start == start && whole->dirty_bytes == 3 * UNIT);
    EXPECT_EQUAL(store.peak_used_bytes, 3 * UNIT);
}
END_TEST

START_TEST(a_run_grows_in_place_only_over_free_pages)
{
    struct run *runs[3];
    take_three(runs);
    char *start = runs[0]->start;
    EXPECT(!store_resize(runs[0], 2 * UNIT, false));
    give(runs[1]);
    EXPECT(!store_resize(runs[0], 3 * UNIT, false));
    EXPECT(runs[0]->size == UNIT && store.free.bytes == UNIT);
    EXPECT(store_resize(runs[0], 2 * UNIT, false));
    EXPECT(runs[0]->start == start && runs[0]->size == 2 * UNIT && store.free.bytes == 0);
    EXPECT(holds_pattern(start, UNIT, 1));
    EXPECT_SOUND(store_verify(&store));
}
END_TEST

START_TEST(the_last_run_grows_over_fresh_pages_and_shrinks_again)
{
    configure("trim_threshold:-1,hugepages:off");
    struct run *run = take(8 * MIB);
    char *start = run->start;
    EXPECT(store_resize(run, 24 * MIB, false) && run->start == start);
    start[24 * MIB - 1] = 1;
    EXPECT(store_resize(run, UNIT, false) && run->start == start);
    EXPECT(store.used_bytes == UNIT && store.free.bytes == 24 * MIB - UNIT);
    EXPECT_SOUND(store_verify(&store));
}
END_TEST

START_TEST(a_big_run_that_is_hemmed_in_moves_with_its_pages)
{
    /* mremap refuses a range in two mappings, and those from before a fork never merge. */
    take(16 * MIB);
    struct run *run = take(24 * MIB);
    struct run *neighbour = take(16 * MIB);
    char *start = run->start;
    EXPECT(neighbour->start == run_end(run));
    fill_pattern(start, MIB, 2);
    EXPECT(store_resize(run, 200 * MIB, true));
    EXPECT(run->start != start && page_map_get(run->start) == run && page_map_get(start) != run);
    EXPECT(holds_pattern(run->start, MIB, 2));
    EXPECT(store.mapped_blocks == 1 && store.mapped_bytes == 200 * MIB);
    EXPECT_SOUND(store_verify(&store));
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_run_with_its_own_mapping_is_remapped_and_unmapped)
{
    struct run_request request = {.size = 8 * MIB, .alignment = 4 * MIB, .kind = RUN_LARGE};
    struct run *run = store_map(&store, &request);
    EXPECT(run && is_aligned(run->start, 4 * MIB));
    fill_pattern(run->start, MIB, 3);
    EXPECT(!store_resize(run, 64 * MIB, false));
    EXPECT(store_resize(run, 64 * MIB, true) && store_resize(run, MIB, false));
    EXPECT(holds_pattern(run->start, MIB, 3) && store.returned_bytes == 63 * MIB);
    char *start = run->start;
    give(run);
    EXPECT(!page_map_get(start) && reserve_recently_unmapped(start));
    EXPECT(store.free.bytes == 0 && store.mapped_bytes == 0 && store.returned_bytes == 64 * MIB);
}
END_TEST

START_TEST(the_oldest_free_run_is_released_first)
{
    struct run *runs[3];
    take_three(runs);
    char *older = runs[2]->start, *newer = runs[0]->start;
    give(runs[2]);
    give(runs[0]);
    EXPECT_EQUAL(store_release(&store, UNIT), UNIT);
    EXPECT(resident_pages(older, UNIT) == 0 && holds_pattern(newer, UNIT, 1));
    EXPECT_EQUAL(store_release(&store, SIZE_MAX), UNIT);
    EXPECT(resident_pages(newer, UNIT) == 0 && holds_pattern(runs[1]->start, UNIT, 1));
    EXPECT(store.free.bytes == 0 && store.returned_bytes == 2 * UNIT);
}
END_TEST

START_TEST(a_second_give_is_refused)
{
    struct run *runs[3];
    take_three(runs);
    give(runs[1]);
    EXPECT(!store_give(runs[1], RUN_LARGE));
    EXPECT_EQUAL(store.free.bytes, UNIT);
}
END_TEST

START_TEST(a_store_keeps_within_its_limit)
{
    store.limit = 4 * UNIT;
    struct run *run = take(3 * UNIT);
    EXPECT(!take_aligned(2 * UNIT, page_bytes()) && !store_may_grow_by(&store, 2 * UNIT));
    EXPECT(!store_resize(run, 5 * UNIT, true));
    take(UNIT);
}
END_TEST

START_TEST(resident_pages_move_to_the_store_that_needs_them)
{
    static struct store other;
    store_open(&other);
    configure("trim_threshold:-1");
    give(take(24 * MIB));
    struct run_request request = {.size = MIB, .alignment = SLAB_UNIT, .kind = RUN_LARGE};
    struct run *run = store_take(&other, &request);
    EXPECT(run && run->store == &other && run->dirty_bytes == MIB);
    EXPECT_EQUAL(store.free.bytes + other.free.bytes + other.used_bytes, 24 * MIB);
    EXPECT_SOUND(store_verify(&other));
    EXPECT_SOUND(store_verify(&store));
}
END_TEST

START_TEST(a_store_at_work_lends_only_what_it_will_not_miss)
{
    static struct store other;
    store_open(&other);
    configure("trim_threshold:-1");
    struct run *spare = take(UNIT), *busy = take(24 * MIB);
    struct run_request request = {.size = UNIT, .alignment = page_bytes(), .kind = RUN_LARGE};
    give(spare);
    EXPECT(store_take(&other, &request)->dirty_bytes == 0 && store.free.bytes == UNIT);
    give(busy);
    EXPECT(store_take(&other, &request)->dirty_bytes == UNIT && store.free.bytes == 24 * MIB);
}
END_TEST

static struct run *take_for_small_blocks(void)
{
    return store_take(
        &store, &(struct run_request){
                    .size = UNIT, .alignment = SLAB_UNIT, .kind = RUN_RAW, .will_fill = true});
}

START_TEST(the_rest_of_a_huge_page_is_kept_for_what_will_fill_it)
{
    while (!store.ahead)
        EXPECT(take_for_small_blocks() && store.used_bytes < 64 * MIB);
    char *ahead = store.ahead->start;
    EXPECT(take(UNIT)->start != ahead && take_for_small_blocks()->start == ahead);
    size_t left = store_free_bytes(&store);
    EXPECT(left > 0 && store_release(&store, SIZE_MAX) == left && !store.ahead);
    EXPECT_EQUAL(store.returned_bytes, 0); /* the program never had them */
}
END_TEST

/* A run in a huge page leaves the store holding the rest of that page. */
static bool gets_huge_page(bool will_fill)
{
    store_release(&store, SIZE_MAX);
    EXPECT(store_take(&store, &(struct run_request){.size = UNIT,
                                                    .alignment = SLAB_UNIT,
                                                    .kind = RUN_RAW,
                                                    .will_fill = will_fill}));
    return store_free_bytes(&store) > 0;
}

START_TEST(huge_pages_go_only_where_they_will_be_full)
{
    configure("hugepages:on");
    EXPECT(gets_huge_page(false));
    configure("hugepages:auto");
    EXPECT(!gets_huge_page(true));
    while (store.used_bytes < 32 * MIB)
        EXPECT(take_for_small_blocks());
    EXPECT(gets_huge_page(true) && !gets_huge_page(false));
    configure("hugepages:off");
    EXPECT(!gets_huge_page(true));
}
END_TEST

static struct run *take_for_slab(void)
{
    struct run *run = store_take(&store, &(struct run_request){.size = UNIT,
                                                               .alignment = slab_alignment(),
                                                               .kind = RUN_RAW,
                                                               .first_bytes = page_bytes()});
    EXPECT(run);
    return run;
}

/* Leaves a free run of which only the first page is held. */
static char *free_a_slab_of_one_page(void)
{
    struct run *run = take_for_slab();
    char *start = run->start;
    EXPECT(bytes_in_pages(run->absent) == UNIT && store_held_bytes(&store) == 0);
    EXPECT(store_hold_pages(&store, page_bytes(), false));
    run->absent &= ~(uint64_t)1;
    EXPECT(store_give(run, RUN_RAW));
    EXPECT_EQUAL(store_free_bytes(&store), page_bytes());
    EXPECT_SOUND(store_verify(&store));
    return start;
}

START_TEST(absent_pages_are_neither_held_nor_counted_as_returned)
{
    size_t elsewhere = process_held_bytes();
    char *start = free_a_slab_of_one_page();
    EXPECT_EQUAL(process_held_bytes(), elsewhere + page_bytes());
    struct run *run = take_for_slab();
    EXPECT(run->start == start && run->absent == bit_range(1, pages_in(UNIT) - 1));
    EXPECT(store_held_bytes(&store) == page_bytes() && store_give(run, RUN_RAW));
    EXPECT_EQUAL(store_release(&store, SIZE_MAX), page_bytes());
    EXPECT(store.returned_bytes == page_bytes() && store.peak_used_bytes == page_bytes());
    EXPECT(store_held_bytes(&store) == 0 && process_held_bytes() == elsewhere);
}
END_TEST

START_TEST(a_large_block_is_charged_for_the_absent_pages_that_it_takes_over)
{
    char *start = free_a_slab_of_one_page();
    store.limit = UNIT - 1;
    EXPECT(!take_aligned(UNIT, page_bytes()) && store_held_bytes(&store) == page_bytes());
    EXPECT_SOUND(store_verify(&store));
    store.limit = UNIT;
    EXPECT(take(UNIT)->start == start && store_held_bytes(&store) == UNIT);
    EXPECT_SOUND(store_verify(&store));
}
END_TEST

START_TEST(a_limit_charges_a_slab_only_for_the_pages_that_it_holds)
{
    store.limit = 2 * page_bytes();
    for (int nth = 0; nth < 10; nth++)
        take_for_slab();
    EXPECT(!store_hold_pages(&store, 3 * page_bytes(), false));
    EXPECT(store_hold_pages(&store, 2 * page_bytes(), false));
    EXPECT(!store_hold_pages(&store, page_bytes(), false));
    store_note_purge(&store, page_bytes(), false);
    EXPECT(store_may_grow_by(&store, page_bytes()));
    store_note_purge(&store, page_bytes(), true);
    EXPECT(!store_may_grow_by(&store, page_bytes()));
}
END_TEST

START_TEST(the_limit_of_the_process_covers_every_store)
{
    configure("limit:16M");
    size_t room = 16 * MIB - process_held_bytes();
    EXPECT(!take_aligned(room + page_bytes(), page_bytes()));
    struct run *run = take(room);
    bool fits = process_charge(page_bytes());
    store_give(run, RUN_LARGE);
    store_release(&store, SIZE_MAX);
    EXPECT(!fits && process_fits_limit(room));
}
END_TEST

START_TEST(trimmed_address_space_is_used_again)
{
    configure("trim_threshold:-1");
    struct run *run = take(24 * MIB);
    char *start = run->start;
    take(8 * MIB);
    for (int round = 0; round < 20; round++) {
        give(run);
        store_release(&store, SIZE_MAX);
        reserve_trim();
        EXPECT_FOR(reserve_recently_unmapped(start + MIB), round, 0);
        run = take(24 * MIB);
        EXPECT_FOR(run->start < start + 64 * MIB, round, 0);
        start = run->start < start ? run->start : start;
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

static void stamp(const struct run *run, size_t from, char value)
{
    for (size_t offset = from; offset < run->size; offset += page_bytes())
        run->start[offset] = value;
}

static bool is_stamped(const struct run *run, size_t from, char value)
{
    bool stamped = true;
    for (size_t offset = from; offset < run->size; offset += page_bytes())
        stamped &= run->start[offset] == value;
    return stamped;
}

START_TEST(random_runs_never_overlap_and_are_zero_where_promised)
{
    struct run *held[HELD] = {0};
    size_t used = 0, elsewhere = process_held_bytes();
    for (int step = 0; step < 3000; step++) {
        size_t nth = random_below(HELD);
        size_t size = round_up(1 + random_below((4 * MIB) >> random_below(8)), page_bytes());
        struct run *run = held[nth];
        size_t old_size = run ? run->size : 0;
        EXPECT_FOR(!run || is_stamped(run, 0, (char)(nth + 1)), step, nth);
        if (!run) {
            size_t alignment = page_bytes() << random_below(6);
            run = take_aligned(size, alignment);
            EXPECT(run && run->size == size && is_aligned(run->start, alignment));
            EXPECT_FOR(is_stamped(run, run->dirty_bytes, 0), step, run->dirty_bytes);
        } else if (random_below(2) || size == old_size) {
            give(run);
            run = NULL;
        } else {
            bool resized = store_resize(run, size, true);
            EXPECT_EQUAL(run->size, resized ? size : old_size);
        }
        if ((held[nth] = run))
            stamp(run, old_size, (char)(nth + 1));
        used += (run ? run->size : 0) - old_size;
        EXPECT_EQUAL(store.used_bytes, used);
        EXPECT_EQUAL(store.account.bytes, store.free.bytes + store.free.count * sizeof(struct run));
        EXPECT_EQUAL(process_held_bytes(), elsewhere + used + store.free.bytes);
        EXPECT_SOUND(store_verify(&store));
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("store", freed_neighbours_merge_and_are_used_again,
           a_run_grows_in_place_only_over_free_pages,
           the_last_run_grows_over_fresh_pages_and_shrinks_again,
           a_big_run_that_is_hemmed_in_moves_with_its_pages,
           a_run_with_its_own_mapping_is_remapped_and_unmapped,
           the_oldest_free_run_is_released_first, a_second_give_is_refused,
           a_store_keeps_within_its_limit, resident_pages_move_to_the_store_that_needs_them,
           a_store_at_work_lends_only_what_it_will_not_miss,
           the_rest_of_a_huge_page_is_kept_for_what_will_fill_it,
           huge_pages_go_only_where_they_will_be_full,
           absent_pages_are_neither_held_nor_counted_as_returned,
           a_large_block_is_charged_for_the_absent_pages_that_it_takes_over,
           a_limit_charges_a_slab_only_for_the_pages_that_it_holds,
           the_limit_of_the_process_covers_every_store, trimmed_address_space_is_used_again,
           random_runs_never_overlap_and_are_zero_where_promised)
