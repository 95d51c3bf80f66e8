/* A slab on its own: the arithmetic of its face, and taking and purging. */
#include <string.h>

#include "heaps/face/fast_path.h"
#include "heaps/pages/reserve.h"
#include "tests/unit/engine_support.h"

#define MOST_BLOCKS 16384
#define ANY_FRESH_BYTES (16 * MIB)

static size_t class_bytes; /* decides how large the slabs are */
static struct bin owners_bin;
static void *taken[MOST_BLOCKS];

static size_t slab_purge(struct slab *slab, size_t from, size_t to)
{
    size_t absent_before = slab_absent_bytes(slab);
    slab->absent |= slab_purge_parts(slab, slab_unmark_free_pages(slab, from, to));
    return slab_absent_bytes(slab) - absent_before;
}

static struct slab *new_slab(unsigned size_class)
{
    struct run *run = reserve_take(slab_size_for_class(size_class, class_bytes), slab_alignment());
    EXPECT(run);
    struct slab *slab = slab_create(run, size_class, UINT64_MAX, 0);
    EXPECT(slab && slab->capacity <= MOST_BLOCKS);
    slab_set_owner(slab, NULL, &owners_bin, fast_locals.token);
    return slab;
}

static struct slab *full_slab(unsigned size_class)
{
    struct slab *slab = new_slab(size_class);
    EXPECT_EQUAL(slab_take(slab, taken + MOST_BLOCKS, MOST_BLOCKS, ANY_FRESH_BYTES),
                 slab->capacity);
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

static bool passes_as_own(const struct slab *slab, const void *pointer)
{
    struct bin *bin;
    return find_own_bin(slab, pointer, &bin);
}

static void put_back(struct slab *slab, size_t index)
{
    *(block_word *)block_at(slab, index) = FREE_MARK;
    slab->free_bits[index / 64] |= (uint64_t)1 << index % 64;
    slab->used--;
}

START_TEST(a_slab_is_whole_units_and_mostly_blocks)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        size_t size = slab_size_for_class(size_class, class_bytes);
        EXPECT_FOR(size % SLAB_UNIT == 0 && size / SLAB_PART <= 64, size_class, size);
        EXPECT_FOR(size % size_of_class(size_class) <= size / 8, size_class, size);
        EXPECT_EQUAL(new_slab(size_class)->capacity, size / size_of_class(size_class));
    }
}
END_TEST

START_TEST(staggered_slabs_start_apart_and_fill_their_first_page_before_the_next)
{
    uint64_t lines = 0;
    for (unsigned size_class = 1; size_of_class(size_class) <= SLAB_PART; size_class++) {
        struct slab *slab = new_slab(size_class);
        slab_stagger(slab);
        size_t count = slab_take(slab, taken + 1, 1, SLAB_PART);
        lines |= (uint64_t)1 << (uintptr_t)taken[0] % SLAB_PART / CACHE_LINE;
        while (slab_take(slab, taken + 1, 1, 0))
            count++;
        EXPECT_EQUAL(count, SLAB_PART / slab->face.block_size);
        while (slab_take(slab, taken + 1, 1, SLAB_PART))
            count++;
        EXPECT_EQUAL(count, slab->capacity);
        EXPECT(!slab_verify(slab).what);
    }
    EXPECT(__builtin_popcountl(lines) >= 16);
}
END_TEST

START_TEST(exactly_the_starts_of_blocks_pass_each_test)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct slab *slab = full_slab(size_class);
        ptrdiff_t size = (ptrdiff_t)slab_size(slab), margin = SLAB_UNIT;
        for (ptrdiff_t offset = -margin; offset < size + margin; offset++) {
            bool expected = starts_block(slab, offset);
            EXPECT_FOR(passes_as_own(slab, at(slab, offset)) == expected, size_class, offset);
            EXPECT_FOR(is_block_of(slab, at(slab, offset)) == expected, size_class, offset);
            if (offset >= 0 && offset < size)
                EXPECT_FOR(slab_has_block_at(slab, at(slab, offset)) == expected, size_class,
                           offset);
        }
        for (size_t index = 0; index < slab->capacity; index++)
            EXPECT_FOR(slab_index_of(slab, block_at(slab, index)) == index, size_class, index);
    }
}
END_TEST

START_TEST(addresses_that_share_the_slabs_index_slot_do_not_pass)
{
    const ptrdiff_t period = SLAB_INDEX_SLOTS * SLAB_UNIT, widest = (ptrdiff_t)1 << 48;
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct slab *slab = full_slab(size_class);
        ptrdiff_t size = slab->face.block_size;
        for (ptrdiff_t distance = -widest; distance <= widest; distance += period) {
            /* The nearest whole number of blocks is the likeliest to pass. */
            char *pointer = at(slab, distance - distance % size + size);
            EXPECT_FOR(!distance || (!passes_as_own(slab, pointer) && !is_block_of(slab, pointer)),
                       size_class, distance);
        }
    }
}
END_TEST

START_TEST(no_pointer_passes_with_another_threads_token)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct slab *slab = full_slab(size_class);
        for (int64_t apart = -50000; apart <= 50000; apart++) {
            slab_set_owner(slab, NULL, &owners_bin,
                           fast_locals.token + (uint64_t)apart * TOKEN_STEP);
            EXPECT_FOR(passes_as_own(slab, block_at(slab, 0)) == !apart &&
                           passes_as_own(slab, block_at(slab, slab->capacity - 1U)) == !apart,
                       size_class, apart);
            if (apart == 0 || apart < -2 || apart > 2)
                continue;
            for (ptrdiff_t offset = 0; offset < (ptrdiff_t)slab_size(slab); offset++)
                EXPECT_FOR(!passes_as_own(slab, at(slab, offset)), size_class, offset);
            EXPECT(is_block_of(slab, block_at(slab, 1)));
        }
    }
}
END_TEST

START_TEST(untouched_and_destroyed_slabs_turn_every_block_away)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct slab *untouched = new_slab(size_class), *destroyed = full_slab(size_class);
        const struct slab was = *destroyed;
        slab_destroy(destroyed);
        for (size_t index = 0; index < was.capacity; index++) {
            char *fresh = block_at(untouched, index), *stale = block_at(&was, index);
            EXPECT(!passes_as_own(untouched, fresh) && !is_block_of(untouched, fresh));
            EXPECT(!passes_as_own(destroyed, stale) && !is_block_of(destroyed, stale));
            EXPECT(!passes_as_own(slab_index_guess(stale), stale));
        }
    }
}
END_TEST

START_TEST(blocks_come_marked_and_in_address_order)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct slab *slab = new_slab(size_class);
        void **end = taken + MOST_BLOCKS;
        EXPECT_EQUAL(slab_take(slab, end, 1, 0), 0);
        for (size_t next = 0; next < slab->capacity;) {
            size_t wanted = 1 + random_below(200);
            size_t count = slab_take(slab, end, wanted, 1 + random_below(4 * SLAB_PART));
            EXPECT_FOR(count >= 1 && count <= wanted, size_class, next);
            for (void **block = end - 1; block >= end - count; block--, next++)
                EXPECT_FOR(*block == block_at(slab, next) && !looks_live(*block) &&
                               passes_as_own(slab, *block),
                           size_class, next);
            EXPECT_EQUAL(slab->used, next);
            EXPECT_SOUND(slab_verify(slab));
        }
        EXPECT_EQUAL(slab_take(slab, end, 1, ANY_FRESH_BYTES), 0);
    }
}
END_TEST

START_TEST(taking_one_block_leaves_the_other_pages_untouched)
{
    struct slab *slab = new_slab(1);
    EXPECT_EQUAL(slab_take(slab, taken + 1, 1, 1), 1);
    EXPECT_EQUAL(resident_pages(slab->face.start, slab_size(slab)), 1);
    EXPECT_EQUAL(slab_absent_bytes(slab), slab_size(slab) - SLAB_PART);
}
END_TEST

static bool page_is_free(const struct slab *slab, size_t offset)
{
    size_t size = slab->face.block_size;
    for (size_t index = offset / size; index < slab->capacity; index++) {
        if (index * size < offset + page_bytes() && !slab_has_free(slab, index))
            return false;
    }
    return true;
}

static void take_and_fill_some(struct slab *slab)
{
    void **end = taken + MOST_BLOCKS;
    size_t count = slab_take(slab, end, 1 + random_below(slab->capacity), ANY_FRESH_BYTES);
    for (void **block = end - count; block < end; block++) {
        EXPECT(!looks_live(*block));
        memset(*block, 0x5a, slab->face.block_size);
    }
}

static void put_back_a_stretch(struct slab *slab)
{
    size_t first = random_below(slab->capacity);
    for (size_t index = first + random_below(slab->capacity - first) + 1; index-- > first;) {
        if (!slab_has_free(slab, index))
            put_back(slab, index);
    }
}

START_TEST(a_purge_takes_exactly_the_wholly_free_pages)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        struct slab *slab = new_slab(size_class);
        for (int round = 0; round < 12; round++) {
            take_and_fill_some(slab);
            put_back_a_stretch(slab);
            size_t absent_before = slab_absent_bytes(slab);
            size_t purged = slab_purge(slab, 0, slab_size(slab));
            EXPECT_EQUAL(absent_before + purged, slab_absent_bytes(slab));
            for (size_t offset = 0; offset < slab_size(slab); offset += page_bytes())
                EXPECT_FOR(resident_pages(slab->face.start + offset, page_bytes()) ==
                               !page_is_free(slab, offset),
                           size_class, offset);
            for (size_t index = 0; index < slab->capacity; index++) {
                char *block = block_at(slab, index);
                /* A second free must never take a purged block for a live one. */
                EXPECT_FOR(slab_has_free(slab, index)
                               ? !passes_as_own(slab, block) || !looks_live(block)
                               : holds_byte(block, slab->face.block_size, 0x5a),
                           size_class, index);
            }
            EXPECT_SOUND(slab_verify(slab));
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
                  exactly_the_starts_of_blocks_pass_each_test,
                  addresses_that_share_the_slabs_index_slot_do_not_pass,
                  no_pointer_passes_with_another_threads_token,
                  untouched_and_destroyed_slabs_turn_every_block_away,
                  blocks_come_marked_and_in_address_order,
                  taking_one_block_leaves_the_other_pages_untouched,
                  staggered_slabs_start_apart_and_fill_their_first_page_before_the_next,
                  a_purge_takes_exactly_the_wholly_free_pages);
    return run_suite(suite);
}
