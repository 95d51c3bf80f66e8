#include "heaps/policies/default/size_class.h"
#include "tests/unit/engine_support.h"

START_TEST(classes_rise_from_the_least_alignment_to_the_largest_size)
{
    EXPECT_EQUAL(size_of_class(1), MIN_ALIGNMENT);
    EXPECT_EQUAL(size_of_class(SIZE_CLASSES), LARGEST_CLASS_SIZE);
    for (unsigned size_class = 2; size_class <= SIZE_CLASSES; size_class++) {
        size_t size = size_of_class(size_class), below = size_of_class(size_class - 1);
        EXPECT_FOR(size > below && size % MIN_ALIGNMENT == 0, size, below);
        EXPECT_FOR(size - below <= max_size(MIN_ALIGNMENT, below / 4), size, below);
    }
}
END_TEST

START_TEST(every_size_gets_the_smallest_class_that_holds_it)
{
    for (size_t size = 0; size <= LARGEST_CLASS_SIZE; size++) {
        unsigned size_class = size_class_of(size);
        EXPECT_FOR(size_class >= 1 && size_class <= SIZE_CLASSES, size, size_class);
        EXPECT_FOR(size_of_class(size_class) >= size, size, size_class);
        EXPECT_FOR(size_class == 1 || size_of_class(size_class - 1) < size, size, size_class);
    }
}
END_TEST

START_TEST(a_power_of_two_and_a_header_wastes_little)
{
    for (size_t power = KIB; power < LARGEST_CLASS_SIZE; power *= 2) {
        for (size_t size = power + 1; size <= power + power / 16; size++)
            EXPECT_FOR(size_of_class(size_class_of(size)) - size < power / 32, size, 0);
    }
}
END_TEST

START_TEST(a_set_lists_its_classes_in_order)
{
    static const unsigned members[] = {1, 63, 64, SIZE_CLASSES};
    struct class_set set = {{0}};
    for (size_t nth = 0; nth < 4; nth++)
        class_set_put(&set, members[nth], true);
    class_set_put(&set, 5, true);
    class_set_put(&set, 5, false);
    size_t count = 0;
    FOR_EACH_CLASS (size_class, &set)
        EXPECT_FOR(count < 4 && size_class == members[count++], size_class, count);
    EXPECT(count == 4 && class_set_has(&set, 64) && !class_set_has(&set, 65));
}
END_TEST

static unsigned search_for_class(size_t size, size_t alignment)
{
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        if (size_of_class(size_class) >= size && size_of_class(size_class) % alignment == 0)
            return size_class;
    }
    return 0;
}

START_TEST(rounding_up_finds_the_smallest_aligned_class)
{
    for (size_t alignment = 1; alignment <= 4 * LARGEST_CLASS_SIZE; alignment *= 2) {
        for (size_t size = 0; size <= LARGEST_CLASS_SIZE + 64; size++)
            EXPECT_FOR(aligned_size_class(size, alignment) == search_for_class(size, alignment),
                       size, alignment);
    }
}
END_TEST

CHECK_MAIN("size_class", classes_rise_from_the_least_alignment_to_the_largest_size,
           every_size_gets_the_smallest_class_that_holds_it,
           a_power_of_two_and_a_header_wastes_little, a_set_lists_its_classes_in_order,
           rounding_up_finds_the_smallest_aligned_class)
