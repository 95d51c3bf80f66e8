/* Looking at blocks from the outside. Nothing here allocates unless it says so. */
#ifndef TESTS_SUPPORT_BLOCKS_H
#define TESTS_SUPPORT_BLOCKS_H

#include <stdbool.h>
#include <stddef.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Sizes on both sides of each boundary between the ways of serving a request. */
#define SAMPLE_SIZE_COUNT 16
extern const size_t sample_sizes[SAMPLE_SIZE_COUNT];

/* These return their argument, hidden from the compiler's warnings and assumptions. */
size_t opaque_size(size_t size);
void *opaque_pointer(void *pointer);

/* The pattern depends on the position, so that a shifted copy does not match. */
void fill_pattern(void *block, size_t size, unsigned seed);
bool holds_pattern(const void *block, size_t size, unsigned seed);
bool holds_byte(const void *block, size_t size, unsigned char byte);

/* False for NULL. */
bool is_aligned(const void *block, size_t alignment);
bool are_disjoint(const void *first, size_t first_size, const void *second, size_t second_size);

size_t page_bytes(void);
/* These count only pages that lie wholly inside the range. */
size_t whole_pages(const void *start, size_t size);
size_t resident_pages(const void *start, size_t size);

/* Allocates, and tells the policy from the slack that 3.1 leaves after a request. */
bool allocates_by_legacy_policy(void);
/* Allocates blocks of many sizes and returns the largest alignment that all of them have. */
size_t observed_alignment(void);

#endif
