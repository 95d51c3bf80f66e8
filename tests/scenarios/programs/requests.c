/* Requests with extreme alignments and sizes. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

static void *call_posix_memalign(size_t alignment, size_t size)
{
    void *block = NULL;
    int error = posix_memalign(&block, alignment, size);
    REQUIRE(!error != !block, "posix_memalign gave %p with error %d", block, error);
    errno = error;
    return block;
}

static void *(*const aligned_calls[])(size_t alignment, size_t size) = {
    call_posix_memalign,
    aligned_alloc,
    memalign,
};

/* Marks the block's first and last usable bytes. */
static char *allocate_aligned(size_t call, size_t alignment, size_t size, char mark)
{
    char *block = aligned_calls[call % LENGTH(aligned_calls)](alignment, size);
    REQUIRE(block, "no block of %zu bytes aligned to %zu", size, alignment);
    REQUIRE((uintptr_t)block % alignment == 0 && (uintptr_t)block % 16 == 0,
            "%p is not aligned to %zu and to 16", (void *)block, alignment);
    size_t usable = malloc_usable_size(block);
    REQUIRE(usable >= size, "asked for %zu bytes and got %zu", size, usable);
    block[0] = block[usable - 1] = mark;
    return block;
}

static void allocate_sizes_around(size_t alignment, size_t call)
{
    size_t sizes[] = {1, alignment / 2, alignment - 1, alignment, alignment + 1, alignment * 3 / 2};
    char *blocks[LENGTH(sizes)];
    for (size_t i = 0; i < LENGTH(sizes); i++)
        blocks[i] = allocate_aligned(call, alignment, sizes[i], (char)i);
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        size_t last = malloc_usable_size(blocks[i]) - 1;
        REQUIRE(blocks[i][0] == (char)i && blocks[i][last] == (char)i, "aligned blocks overlap");
        free(blocks[i]);
    }
}

static void every_alignment(char **arguments)
{
    (void)arguments;
    for (size_t alignment = 8; alignment <= GIB; alignment *= 2)
        for (size_t call = 0; call < LENGTH(aligned_calls); call++)
            allocate_sizes_around(alignment, call);
    /* Room for a huge page at both ends of each block that is live at once. */
    require_bytes_under("peak", peak_held_bytes(), 128 * MIB);
}

static void aligned_among_small(char **arguments)
{
    (void)arguments;
    enum {
        ROUNDS = 40000,
        ALIGNMENTS = 18
    };
    char *aligned[16] = {0};
    void *small_blocks = NULL;
    uint64_t random = 1;
    for (size_t round = 0; round < ROUNDS; round++) {
        size_t alignment = (size_t)32 << random_below(&random, ALIGNMENTS);
        char **slot = &aligned[round % LENGTH(aligned)];
        free(*slot);
        *slot = allocate_aligned(round, alignment, 1 + random_below(&random, 16 * KIB), 1);
        /* These stay, to pin whatever the aligned blocks leave around them. */
        chain_push(&small_blocks, allocate_filled(16 + random_below(&random, 100)));
    }
    /* Without reuse, the aligned blocks would take over 200 MiB. */
    require_bytes_under("peak", peak_held_bytes(), 48 * MIB);
    require_count_under("mappings", mapping_count(), 500);
    chain_free(&small_blocks);
}

static size_t refusals;

#define REQUIRE_REFUSAL(call)               \
    do {                                    \
        errno = 0;                          \
        require_refusal(call, #call, size); \
    } while (0)

static void require_refusal(const void *result, const char *call, size_t size)
{
    REQUIRE(!result, "%s succeeded with size %#zx", call, size);
    REQUIRE(errno == ENOMEM, "%s set errno to %d with size %#zx", call, errno, size);
    refusals++;
}

static void refuse_new_blocks(size_t size)
{
    REQUIRE_REFUSAL(malloc(size));
    REQUIRE_REFUSAL(calloc(1, size));
    REQUIRE_REFUSAL(calloc(size, 1));
    REQUIRE_REFUSAL(realloc(NULL, size));
    REQUIRE_REFUSAL(reallocarray(NULL, size, 1));
    REQUIRE_REFUSAL(valloc(size));
    REQUIRE_REFUSAL(pvalloc(size));
    for (size_t alignment = 8; alignment; alignment *= 32) {
        REQUIRE_REFUSAL(call_posix_memalign(alignment, size));
        REQUIRE_REFUSAL(aligned_alloc(alignment, size));
        REQUIRE_REFUSAL(memalign(alignment, size));
    }
}

/* The compiler cannot know that these calls fail, and so leave the block alive. */
static void *(*volatile const opaque_realloc)(void *, size_t) = realloc;
static void *(*volatile const opaque_reallocarray)(void *, size_t, size_t) = reallocarray;

static void refuse_sizes_near_limits(void *block)
{
    static const size_t limits[] = {SIZE_MAX, SIZE_MAX / 2 + 1, SIZE_MAX / 4 + 1};
    static const size_t margins[] = {0,    1,    7,     15,      16,      31,       64, 4095,
                                     4096, 8192, 65535, 2 * MIB, 4 * MIB, 64 * MIB, GIB};
    for (size_t i = 0; i < LENGTH(limits); i++) {
        for (size_t j = 0; j < LENGTH(margins); j++) {
            size_t size = limits[i] - margins[j];
            refuse_new_blocks(size);
            REQUIRE_REFUSAL(opaque_realloc(block, size));
            REQUIRE_REFUSAL(opaque_reallocarray(block, 1, size));
        }
    }
}

static void refuse_overflowing_products(void *block)
{
    for (size_t count = 2; count; count *= 2) {
        /* The products wrap round to 0 and to `count`. */
        for (size_t excess = 1; excess <= 2; excess++) {
            size_t size = SIZE_MAX / count + excess;
            REQUIRE_REFUSAL(calloc(count, size));
            REQUIRE_REFUSAL(calloc(size, count));
            REQUIRE_REFUSAL(opaque_reallocarray(NULL, count, size));
            REQUIRE_REFUSAL(opaque_reallocarray(block, count, size));
        }
    }
}

static void impossible_sizes(char **arguments)
{
    (void)arguments;
    static const size_t old_sizes[] = {24, 5000, 300 * KIB, 70 * MIB};
    for (size_t i = 0; i < LENGTH(old_sizes); i++) {
        void *block = allocate_stamped(old_sizes[i]);
        refuse_sizes_near_limits(block);
        refuse_overflowing_products(block);
        churn(i, 1000);
        free_stamped(block);
    }
    printf("requests refused: %zu\n", refusals);
}

const struct scenario scenarios[] = {
    {"every-alignment", "", every_alignment},
    {"aligned-among-small", "", aligned_among_small},
    {"impossible-sizes", "", impossible_sizes},
    {NULL, NULL, NULL},
};
