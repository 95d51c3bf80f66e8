/* Size classes 1 to 79: steps of 16 bytes up to 256, eight to each doubling up to 8 KiB, then four.
 * From 1 KiB on, each power of two is followed by a few more in steps of a 32nd, since so
 * many blocks are a power of two and a header.
 *
 * The class of a size that is a multiple of a power of two is itself such a multiple. With aligned
 * slabs, rounding a request up is therefore all that alignment takes. */
#ifndef HEAPS_POLICIES_DEFAULT_SIZE_CLASS_H
#define HEAPS_POLICIES_DEFAULT_SIZE_CLASS_H

#include "heaps/base/meter.h"

#define SIZE_CLASSES 79
#define LARGEST_CLASS_SIZE MEDIUM_ROUTE_LIMIT
/* Every class over 256 bytes is a multiple of this. */
#define CLASS_GRAIN 32
#define CLASS_TABLE_SPAN (64 * KIB)

extern INTERNAL const uint16_t class_sizes[1 + SIZE_CLASSES];
/* By (size - 1) / CLASS_GRAIN, for sizes over 256; 0 beyond the largest class. */
extern INTERNAL const uint8_t classes_by_grain[CLASS_TABLE_SPAN / CLASS_GRAIN];

static inline unsigned size_class_of(size_t size)
{
    if (size <= 256)
        return size == 0 ? 1 : (unsigned)((size + 15) / 16);
    return classes_by_grain[(size - 1) / CLASS_GRAIN];
}

static inline size_t size_of_class(unsigned size_class)
{
    return class_sizes[size_class];
}

/* 0 if no class will do. */
static inline unsigned aligned_size_class(size_t size, size_t alignment)
{
    size = round_up(max_size(size, 1), alignment);
    return size <= LARGEST_CLASS_SIZE ? size_class_of(size) : 0;
}

/* Written under a lock; others may peek with class_set_has. */
struct class_set {
    uint64_t words[2];
};

static inline bool class_set_has(const struct class_set *set, unsigned size_class)
{
    return (LOAD(set->words[size_class / 64]) >> (size_class % 64)) & 1;
}

static inline void class_set_put(struct class_set *set, unsigned size_class, bool is_member)
{
    uint64_t *word = &set->words[size_class / 64], bit = (uint64_t)1 << (size_class % 64);
    STORE(*word, is_member ? *word | bit : *word & ~bit);
}

/* The first member above a class, or 0. */
static inline unsigned class_set_next(const struct class_set *set, unsigned above)
{
    for (unsigned first = above + 1; first <= SIZE_CLASSES; first = (first | 63) + 1) {
        uint64_t later = set->words[first / 64] >> (first % 64);
        if (later)
            return first + lowest_bit(later);
    }
    return 0;
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define FOR_EACH_CLASS(size_class, set)                            \
    for (unsigned size_class = class_set_next(set, 0); size_class; \
         size_class = class_set_next(set, size_class))
// NOLINTEND(bugprone-macro-parentheses)

#endif
