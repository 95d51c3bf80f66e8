/* A slab on its own: the arithmetic of its face, and its masks of pages. */
#include <string.h>

#include "heaps/pages/reserve.h"
#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab_index.h"
#include "tests/unit/engine_support.h"

#define MOST_BLOCKS 16384

static size_t class_bytes; /* decides how large the slabs are */
static void *taken[MOST_BLOCKS];
static void **const taken_end = taken + MOST_BLOCKS;

static uint64_t all_pages(size_t size)
{
    return bit_range(0, pages_in(size) - 1);
}

/* All its pages are absent. */
static struct slab *new_slab(unsigned size_class, bool is_first)
{
    struct run *run = reserve_take(slab_size_for_class(size_class, class_bytes), slab_alignment());
    EXPECT(run);
    run->store = &thread_heap()->store;
    run->absent = all_pages(run->size);
    struct slab *slab = slab_create(run, size_class, is_first);
    EXPECT(slab && slab->capacity <= MOST_BLOCKS);
    return slab;
}

static struct slab *full_slab(unsigned size_class)
{
    struct slab *slab = new_slab(size_class, false);
    slab_hold_pages(slab, slab->absent);
    EXPECT_EQUAL(slab_take(slab, taken_end, MOST_BLOCKS), slab->capacity);
    return slab;
}

static char *at(const struct slab *slab, ptrdiff_t offset)
{
    return (char *)((uintptr_t)slab->face.start + (uintptr_t)offset);
}

static char *block_at(const struct slab *slab, size_t index)
{
    return slab->face.start + index * slab->face.block_size;
}

static bool starts_block(const struct slab *slab, ptrdiff_t offset)
{
    ptrdiff_t size = slab->face.block_size;
    return offset >= 0 && offset % size == 0 && offset / size < slab->capacity;
}

START_TEST(a_slab_is_whole_units_and_mostly_blocks)
{
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        size_t size = slab_size_for_class(size_class, class_bytes);
        size_t left_over = size % size_of_class(size_class);
        EXPECT_FOR(size % slab_alignment() == 0 && pages_in(size) <= 64, size_class, size);
        /* Whole pages after a large block are never touched. */
        if (size_of_class(size_class) > LARGEST_DENSE_BLOCK)
            left_over %= page_bytes();
        EXPECT_FOR(left_over <= size / 8, size_class, size);
        EXPECT_EQUAL(new_slab(size_class, false)->capacity, size / size_of_class(size_class));
    }
}
END_TEST

START_TEST(first_slabs_start_apart_and_fill_their_first_page_before_the_next)
{
    uint64_t lines = 0;
    for (unsigned size_class = 1; size_of_class(size_class) <= KIB; size_class++) {
        struct slab *slab = new_slab(size_class, true);
        slab_hold_pages(slab, slab_next_pages(slab, 0));
        size_t count = slab_take(slab, taken + 1, 1);
        lines |= (uint64_t)1 << (uintptr_t)taken[0] / CACHE_LINE % 64;
        while (slab_take(slab, taken + 1, 1))
            count++;
        EXPECT_EQUAL(count, page_bytes() / slab->face.block_size);
        EXPECT_EQUAL(resident_pages(slab->face.start, slab->face.size), 1);
        EXPECT_SOUND(slab_verify(slab));
    }
    EXPECT(count_bits(lines) >= 16);
}
END_TEST

START_TEST(exactly_the_starts_of_blocks_pass_each_test)
{
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        struct slab *slab = full_slab(size_class);
        ptrdiff_t size = slab->face.size, margin = SLAB_UNIT;
        for (ptrdiff_t offset = -margin; offset < size + margin; offset++) {
            bool expected = starts_block(slab, offset), is_inside = offset >= 0 && offset < size;
            const char *pointer = at(slab, offset);
            EXPECT_FOR(slab_has_marked_block_at(slab, pointer) == expected, size_class, offset);
            EXPECT_FOR(slab_contains(slab, pointer) == is_inside, size_class, offset);
            if (is_inside)
                EXPECT_FOR(slab_has_block_at(slab, pointer) == expected &&
                               slab_index_of(slab, pointer) ==
                                   (size_t)offset / slab->face.block_size,
                           size_class, offset);
        }
    }
}
END_TEST

START_TEST(addresses_that_share_the_slabs_index_slot_do_not_pass)
{
    const ptrdiff_t period = SLAB_INDEX_SLOTS * SLAB_UNIT, widest = (ptrdiff_t)1 << 48;
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        struct slab *slab = full_slab(size_class);
        ptrdiff_t size = slab->face.block_size;
        for (ptrdiff_t distance = -widest; distance <= widest; distance += period) {
            /* The nearest whole number of blocks is the likeliest to pass. */
            char *pointer = at(slab, distance - distance % size + size);
            EXPECT_FOR(!distance || !slab_has_marked_block_at(slab, pointer), size_class, distance);
        }
    }
}
END_TEST

START_TEST(untouched_and_destroyed_slabs_turn_every_block_away)
{
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        struct slab *untouched = new_slab(size_class, false), *destroyed = full_slab(size_class);
        const struct slab was = *destroyed;
        slab_destroy(destroyed, &(struct run){0});
        for (size_t index = 0; index < was.capacity; index++) {
            char *stale = block_at(&was, index);
            EXPECT(!slab_has_marked_block_at(untouched, block_at(untouched, index)));
            EXPECT(!slab_has_marked_block_at(destroyed, stale) && !slab_contains(destroyed, stale));
            EXPECT(!slab_has_marked_block_at(slab_index_guess(stale), stale));
        }
    }
}
END_TEST

START_TEST(a_block_that_comes_back_twice_is_reported_and_counted_once)
{
    engine_set_fault_handler(count_double_free);
    struct slab *slab = full_slab(1);
    void *blocks[] = {block_at(slab, 5), block_at(slab, 6), block_at(slab, 5), &slab};
    for (size_t round = 1; round <= 2; round++) {
        EXPECT_EQUAL(slab_accept(slab, blocks, round == 1 ? 4 : 1), round == 1 ? 3 : 1);
        fault_raise_noted();
        EXPECT(double_frees == round && slab->used == slab->capacity - 2);
        EXPECT_SOUND(slab_verify(slab));
    }
}
END_TEST

/* What a slab should be, worked out block by block. */
static struct {
    bool is_used[MOST_BLOCKS];
    uint64_t absent, unmarked;
} model;

static uint64_t pages_of(const struct slab *slab, size_t index)
{
    size_t size = slab->face.block_size;
    return bit_range(index * size / page_bytes(), ((index + 1) * size - 1) / page_bytes());
}

static uint64_t free_pages_in_model(const struct slab *slab)
{
    uint64_t pages = all_pages(slab->face.size) & ~model.absent;
    for (size_t index = 0; index < slab->capacity; index++)
        pages &= model.is_used[index] ? ~pages_of(slab, index) : UINT64_MAX;
    return pages;
}

/* The lowest free blocks that lie wholly on held pages must come, and no others. */
static void take_some(struct slab *slab)
{
    size_t wanted = 1 + random_below(1 + (slab->capacity >> random_below(6)));
    size_t count = slab_take(slab, taken_end, wanted), expected = 0;
    for (size_t index = 0; index < slab->capacity && expected < wanted; index++) {
        if (model.is_used[index] || (pages_of(slab, index) & model.absent))
            continue;
        char *block = block_at(slab, index);
        EXPECT_FOR(++expected <= count && *(taken_end - expected) == block && !looks_live(block),
                   slab->face.size_class, index);
        memset(block, 0x5a, slab->face.block_size);
        model.is_used[index] = true;
        model.unmarked &= ~pages_of(slab, index);
    }
    EXPECT_EQUAL(count, expected);
}

/* All or most of a stretch, in order or shuffled. */
static void return_some(struct slab *slab)
{
    size_t first = random_below(slab->capacity), count = 0;
    size_t end = first + 1 + (random_below(slab->capacity - first) >> random_below(3));
    bool leaves_some = random_below(2), shuffles = random_below(2);
    for (size_t index = first; index < end; index++) {
        if (!model.is_used[index] || (leaves_some && random_below(1 + (end - first) / 3) == 0))
            continue;
        char *block = block_at(slab, index);
        EXPECT(holds_byte(block + slab->face.block_size - 8, 8, 0x5a));
        *(block_word *)block = FREE_MARK;
        model.is_used[index] = false;
        size_t place = shuffles ? random_below(count + 1) : count;
        taken[count++] = taken[place];
        taken[place] = block;
    }
    if (count > 0)
        EXPECT_EQUAL(slab_accept(slab, taken, count), count);
}

static void hold_some(struct slab *slab)
{
    if (slab->used == slab->capacity)
        return;
    size_t first = 0;
    while (model.is_used[first])
        first++;
    EXPECT_EQUAL(slab_next_pages(slab, 0), pages_of(slab, first) & model.absent);
    uint64_t pages = slab_next_pages(slab, random_below(slab->face.size));
    EXPECT_EQUAL(pages & ~model.absent, 0);
    slab_hold_pages(slab, pages);
    model.absent &= ~pages;
    EXPECT_EQUAL(pages_of(slab, first) & model.absent, 0);
}

static void purge(struct slab *slab)
{
    uint64_t pages = free_pages_in_model(slab);
    EXPECT_EQUAL(slab_give_up_free_pages(slab), pages);
    EXPECT_EQUAL(slab_purge(slab, pages, slab->absent), 0);
    model.absent |= pages;
    model.unmarked |= pages;
    for (size_t page = 0; page < pages_in(slab->face.size); page++)
        EXPECT_FOR(resident_pages(slab->face.start + page * page_bytes(), page_bytes()) !=
                       (model.absent >> page & 1),
                   slab->face.size_class, page);
}

static void compare_with_model(const struct slab *slab)
{
    EXPECT_EQUAL(slab->free_pages, free_pages_in_model(slab));
    EXPECT_EQUAL(slab->absent, model.absent);
    EXPECT_EQUAL(slab->face.unmarked, model.unmarked);
    bool is_past_unmarked = false;
    for (size_t index = 0; index < slab->capacity; index++) {
        const char *block = block_at(slab, index);
        /* A second free must never take a purged block for a live one. */
        is_past_unmarked |= (model.unmarked & bit_range(0, lowest_bit(pages_of(slab, index)))) != 0;
        EXPECT_FOR(slab_has_marked_block_at(slab, block) != is_past_unmarked &&
                       slab_has_free(slab, index) != model.is_used[index],
                   slab->face.size_class, index);
        EXPECT(!model.is_used[index] || holds_byte(block, 8, 0x5a));
    }
    EXPECT_SOUND(slab_verify(slab));
}

START_TEST(the_masks_of_pages_are_exact_after_every_step)
{
    static void (*const steps[])(struct slab *) = {take_some,   take_some, return_some,
                                                   return_some, hold_some, purge};
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        struct slab *slab = new_slab(size_class, false);
        memset(&model, 0, sizeof model);
        model.absent = model.unmarked = all_pages(slab->face.size);
        for (int step = 0; step < 400; step++) {
            steps[random_below(COUNT_OF(steps))](slab);
            compare_with_model(slab);
        }
    }
}
END_TEST

static void use_largest_slabs(void)
{
    class_bytes = SIZE_MAX;
}

int main(void)
{
    Suite *suite = suite_create("slab");
    TCase *cases[] = {add_case(suite, "smallest"), add_case(suite, "largest")};
    tcase_add_checked_fixture(cases[1], use_largest_slabs, NULL);
    for (size_t size = 0; size < COUNT_OF(cases); size++)
        ADD_TESTS(cases[size], a_slab_is_whole_units_and_mostly_blocks,
                  first_slabs_start_apart_and_fill_their_first_page_before_the_next,
                  exactly_the_starts_of_blocks_pass_each_test,
                  addresses_that_share_the_slabs_index_slot_do_not_pass,
                  untouched_and_destroyed_slabs_turn_every_block_away,
                  a_block_that_comes_back_twice_is_reported_and_counted_once,
                  the_masks_of_pages_are_exact_after_every_step);
    return run_suite(suite);
}
