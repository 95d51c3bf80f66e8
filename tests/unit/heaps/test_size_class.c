#include "heaps/policies/default/size_class.h"
#include "tests/unit/engine_support.h"

START_TEST(classes_rise_from_the_least_alignment_to_the_largest_size)
{
    EXPECT_EQUAL(size_of_class(1), MIN_ALIGNMENT);
    EXPECT_EQUAL(size_of_class(SLAB_CLASSES), LARGEST_IN_SLABS);
    EXPECT_EQUAL(size_of_class(SIZE_CLASSES), LARGEST_IN_CLASSES);
    for (unsigned size_class = 2; size_class <= SIZE_CLASSES; size_class++) {
        size_t size = size_of_class(size_class), below = size_of_class(size_class - 1);
        EXPECT_FOR(size > below && size % MIN_ALIGNMENT == 0, size, below);
        EXPECT_FOR(size - below <= max_size(MIN_ALIGNMENT, below / 4), size, below);
    }
}
END_TEST

START_TEST(every_size_gets_the_smallest_class_that_holds_it)
{
    for (size_t size = 0; size <= LARGEST_IN_CLASSES; size++) {
        unsigned size_class = size <= LARGEST_IN_SLABS ? slab_class_of(size) : large_class_of(size);
        EXPECT_FOR(size_class >= 1 && size_class <= SIZE_CLASSES, size, size_class);
        EXPECT_FOR(size_of_class(size_class) >= size, size, size_class);
        EXPECT_FOR(size_class == 1 || size_of_class(size_class - 1) < size, size, size_class);
    }
}
END_TEST

START_TEST(a_power_of_two_and_a_header_wastes_little)
{
    for (size_t power = KIB; power < LARGEST_IN_SLABS; power *= 2) {
        for (size_t size = power + 1; size <= power + power / 16; size++)
            EXPECT_FOR(size_of_class(slab_class_of(size)) - size < power / 32, size, 0);
    }
}
END_TEST

static unsigned search_for_class(size_t size, size_t alignment)
{
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        if (size_of_class(size_class) >= size && size_of_class(size_class) % alignment == 0)
            return size_class;
    }
    return 0;
}

START_TEST(rounding_up_finds_the_smallest_aligned_class)
{
    for (size_t alignment = 1; alignment <= 4 * LARGEST_IN_SLABS; alignment *= 2) {
        for (size_t size = 0; size <= LARGEST_IN_SLABS + 64; size++)
            EXPECT_FOR(aligned_slab_class(size, alignment) == search_for_class(size, alignment),
                       size, alignment);
    }
}
END_TEST

CHECK_MAIN("size_class", classes_rise_from_the_least_alignment_to_the_largest_size,
           every_size_gets_the_smallest_class_that_holds_it,
           a_power_of_two_and_a_header_wastes_little, rounding_up_finds_the_smallest_aligned_class)
