/* Size classes 1 to 64: steps of 16 bytes up to 256, eight to each doubling up to 8 KiB, then four.
 *
 * The class of a size that is a multiple of a power of two is itself such a multiple. With aligned
 * slabs, rounding a request up is therefore all that alignment takes. */
#ifndef HEAPS_POLICIES_DEFAULT_SIZE_CLASS_H
#define HEAPS_POLICIES_DEFAULT_SIZE_CLASS_H

#include "heaps/os/compiler.h"

#define SIZE_CLASSES 64
#define LARGEST_CLASS_SIZE (32 * KIB)

static inline unsigned size_class_of(size_t size)
{
    if (size <= 256)
        return size == 0 ? 1 : (unsigned)((size + 15) / 16);
    unsigned shift = floor_log2(size - 1);
    if (shift < 13)
        return 9 + (shift - 8) * 8 + (unsigned)((size - 1) >> (shift - 3));
    return 53 + (shift - 13) * 4 + (unsigned)((size - 1) >> (shift - 2));
}

static inline size_t size_of_class(unsigned size_class)
{
    size_t number = size_class;
    if (number <= 16)
        return number * 16;
    if (number <= 56)
        return (9 + (number - 17) % 8) << (5 + (number - 17) / 8);
    return (5 + (number - 57) % 4) << (11 + (number - 57) / 4);
}

/* 0 if no class will do. */
static inline unsigned aligned_size_class(size_t size, size_t alignment)
{
    size = round_up(max_size(size, 1), alignment);
    return size <= LARGEST_CLASS_SIZE ? size_class_of(size) : 0;
}

static inline uint64_t size_class_bit(unsigned size_class)
{
    return (uint64_t)1 << (size_class - 1);
}

#endif
