#include "tests/support/blocks.h"

#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* A prime, so that the pattern never lines up with pages or size classes. */
#define PATTERN_PERIOD ((size_t)4099)

const size_t sample_sizes[SAMPLE_SIZE_COUNT] = {
    1,    15,   16,       17,           100,    1024,    1025,    4095,
    4097, 9000, 32 * KIB, 32 * KIB + 1, 200000, MIB + 1, 5 * MIB, 40 * MIB,
};

static unsigned char pattern[2 * PATTERN_PERIOD];

__attribute__((constructor)) static void draw_pattern(void)
{
    unsigned state = 1;
    for (size_t i = 0; i < PATTERN_PERIOD; i++)
        pattern[i] = pattern[i + PATTERN_PERIOD] = (unsigned char)(rand_r(&state) >> 8);
}

size_t opaque_size(size_t size)
{
    __asm__ volatile("" : "+r"(size));
    return size;
}

void *opaque_pointer(void *pointer)
{
    __asm__ volatile("" : "+r"(pointer));
    return pointer;
}

static size_t chunk_length(size_t remaining)
{
    return remaining < PATTERN_PERIOD ? remaining : PATTERN_PERIOD;
}

void fill_pattern(void *block, size_t size, unsigned seed)
{
    for (size_t done = 0; done < size; done += PATTERN_PERIOD)
        memcpy((char *)block + done, pattern + seed % PATTERN_PERIOD, chunk_length(size - done));
}

bool holds_pattern(const void *block, size_t size, unsigned seed)
{
    const unsigned char *expected = pattern + seed % PATTERN_PERIOD;
    for (size_t done = 0; done < size; done += PATTERN_PERIOD)
        if (memcmp((const char *)block + done, expected, chunk_length(size - done)) != 0)
            return false;
    return true;
}

bool holds_byte(const void *block, size_t size, unsigned char byte)
{
    const unsigned char *bytes = block;
    return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

bool is_aligned(const void *block, size_t alignment)
{
    return block != NULL && (uintptr_t)block % alignment == 0;
}

bool are_disjoint(const void *first, size_t first_size, const void *second, size_t second_size)
{
    return (uintptr_t)first + first_size <= (uintptr_t)second ||
           (uintptr_t)second + second_size <= (uintptr_t)first;
}

size_t page_bytes(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static size_t gap_to_next_page(const void *address)
{
    return -(uintptr_t)address % page_bytes();
}

size_t whole_pages(const void *start, size_t size)
{
    size_t gap = gap_to_next_page(start);
    return size < gap ? 0 : (size - gap) / page_bytes();
}

size_t resident_pages(const void *start, size_t size)
{
    char *first = (char *)start + gap_to_next_page(start);
    size_t pages = whole_pages(start, size);
    size_t resident = 0;
    for (size_t i = 0; i < pages; i++) {
        /* qemu-user reports on each of the host's pages, which may be smaller. */
        unsigned char states[16];
        /* It fails for a page that is no longer mapped. */
        if (mincore(first + i * page_bytes(), page_bytes(), states) == 0)
            resident += states[0] & 1;
    }
    return resident;
}

bool allocates_by_legacy_policy(void)
{
    void *block = malloc(8500);
    size_t usable = malloc_usable_size(block);
    free(block);
    return usable > 15000;
}

size_t observed_alignment(void)
{
    void *blocks[96];
    uintptr_t address_bits = 0;
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        blocks[i] = malloc(1 + i / 4 * 13);
        address_bits |= (uintptr_t)blocks[i];
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i]);
    return address_bits & -address_bits;
}
