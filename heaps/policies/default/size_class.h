/* Size classes 1 to 79 are cut from slabs. They rise in steps of 16 bytes up to 256. There are then
 * eight classes for each doubling up to 8 KiB, and four beyond that. From 1 KiB on, a few extra
 * classes follow each power of two in steps of a 32nd, since many requests are a power of two plus
 * a header. Above class 79 there are eight for each doubling, and each block has a run to itself.
 *
 * If a size is a multiple of a power of two, so is the size of its class. Slabs are aligned, so
 * rounding a request up to its alignment is enough to get an aligned block. */
#ifndef HEAPS_POLICIES_DEFAULT_SIZE_CLASS_H
#define HEAPS_POLICIES_DEFAULT_SIZE_CLASS_H

#include "heaps/pages/run.h"

#define SLAB_CLASSES 79
#define LARGEST_IN_SLABS (34 * KIB)
/* Every class over 256 bytes is a multiple of this. */
#define CLASS_GRAIN 32

/* Larger blocks are not cached: the heap's lock costs little compared with touching their pages. */
#define SIZE_CLASSES (SLAB_CLASSES + 32)
#define LARGEST_IN_CLASSES (512 * KIB)

extern INTERNAL const uint32_t class_sizes[1 + SIZE_CLASSES];
/* By (size - 1) / CLASS_GRAIN, for sizes over 256; 0 beyond the largest in slabs. */
extern INTERNAL const uint8_t classes_by_grain[(UINT16_MAX + 1) / CLASS_GRAIN];

/* For sizes up to LARGEST_IN_SLABS. */
static inline unsigned slab_class_of(size_t size)
{
    if (size <= 256)
        return size == 0 ? 1 : (unsigned)((size + 15) / 16);
    return classes_by_grain[(size - 1) / CLASS_GRAIN];
}

/* For those from there to LARGEST_IN_CLASSES. */
static inline unsigned large_class_of(size_t size)
{
    size_t last = size - 1;
    unsigned doubling = floor_log2(last);
    return SLAB_CLASSES + 1 + 8 * (doubling - SLAB_UNIT_SHIFT) + (last >> (doubling - 3)) % 8;
}

/* The usable size of a block in a slab, and the most for a large one. */
static inline size_t size_of_class(unsigned size_class)
{
    return class_sizes[size_class];
}

/* 0 if no slab will do. */
static inline unsigned aligned_slab_class(size_t size, size_t alignment)
{
    size = round_up(max_size(size, 1), alignment);
    return size <= LARGEST_IN_SLABS ? slab_class_of(size) : 0;
}

#endif
