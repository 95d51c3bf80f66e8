/* Pages that the program never touches must stay out of memory. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/regions.h"
#include "../support/scenario.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define STACKS 2000
#define STACK_SIZE (256 * KIB)
#define SMALL_SIZE 512
#define DENSE_BYTES (64 * MIB)

#define HISTORIES "fresh|faults|after-small|after-large|after-freed|among-small|among-large"

enum history {
    FRESH,
    AMONG_FAULTS,
    AFTER_SMALL,
    AFTER_LARGE,
    AFTER_FREED,
    AMONG_SMALL,
    AMONG_LARGE
};

static void *dense_blocks;

static size_t fill_densely(size_t size, size_t total)
{
    for (size_t bytes = 0; bytes < total; bytes += size)
        chain_push(&dense_blocks, allocate_filled(size));
    return total;
}

static void work_before(enum history history)
{
    if (history == AFTER_SMALL || history == AFTER_FREED)
        fill_densely(SMALL_SIZE, DENSE_BYTES);
    if (history == AFTER_LARGE || history == AFTER_FREED)
        fill_densely(STACK_SIZE, DENSE_BYTES);
    if (history == AFTER_FREED)
        chain_free(&dense_blocks);
}

/* Returns how many bytes of filled blocks it added. */
static size_t work_between(enum history history, size_t step)
{
    if (history == AMONG_SMALL)
        return fill_densely(SMALL_SIZE, 32 * KIB);
    if (history == AMONG_LARGE && step % 4 == 0)
        return fill_densely(STACK_SIZE, STACK_SIZE);
    if (history == AMONG_FAULTS)
        munmap(memset(map_scratch(STACK_SIZE), 1, STACK_SIZE), STACK_SIZE);
    return 0;
}

static void stacks(char **arguments)
{
    enum history history = (enum history)parse_choice(arguments[0], HISTORIES);
    use_huge_page_mode(arguments);
    if ((size_t)getpagesize() > 4 * KIB)
        skip("the bound is for pages of 4 KiB");
    work_before(history);
    size_t expected = held_bytes();
    for (size_t i = 0; i < STACKS; i++) {
        char *stack = must_allocate(STACK_SIZE);
        memset(stack + STACK_SIZE - 4 * KIB, 1, 4 * KIB);
        expected += work_between(history, i);
    }
    require_bytes_under("held for the stacks", held_growth(expected), 32 * MIB);
}

/* The thread has just filled blocks of this very size, and now leaves some for others to fill. */
static void tables(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    REQUIRE(size >= sizeof(void *), "a block must hold a pointer");
    use_huge_page_mode(arguments);
    fill_densely(size, DENSE_BYTES);
    size_t before = held_bytes();
    size_t count = 256 * MIB / size;
    for (size_t i = 0; i < count; i++) {
        /* For a lesser block, calloc may fairly write the zeros. */
        bool zeroed = size >= MIB && i % 2 == 0;
        REQUIRE(zeroed ? calloc(1, size) : malloc(size), "no table of %zu bytes", size);
    }
    /* An allocator may write a header or a link in each block. */
    require_bytes_under("held for the tables", held_growth(before),
                        count * (size_t)getpagesize() + 8 * MIB);
}

static void small_steps(char **arguments)
{
    size_t largest_size = parse_size(arguments[0]);
    REQUIRE(largest_size >= 16, "blocks take at least 16 bytes");
    use_huge_page_mode(arguments);
    uint64_t random = 1;
    size_t most_faults = 0;
    for (size_t total = 0; total < DENSE_BYTES;) {
        size_t size = 16 + random_below(&random, largest_size - 15);
        size_t before = page_fault_count();
        void *block = must_allocate(size);
        size_t faults = page_fault_count() - before;
        most_faults = faults > most_faults ? faults : most_faults;
        chain_push(&dense_blocks, memset(block, 1, size));
        total += size;
    }
    require_count_under("most KiB faulted in by one malloc",
                        most_faults * (size_t)getpagesize() / KIB, 256 + 1);
}

/* Buffers reserve room, use its first and last bytes, and then reserve more. */
static void grown(char **arguments)
{
    size_t size = parse_size(arguments[0]), new_size = parse_size(arguments[1]);
    REQUIRE(size > 0 && size < new_size, "the buffers must grow");
    use_huge_page_mode(arguments);
    size_t count = 256 * MIB / new_size + 1, before = held_bytes();
    char **buffers = map_scratch(count * sizeof *buffers);
    for (size_t i = 0; i < count; i++) {
        buffers[i] = must_allocate(size);
        buffers[i][0] = buffers[i][size - 1] = 1;
    }
    for (size_t i = 0; i < count; i++) {
        buffers[i] = realloc(buffers[i], new_size);
        REQUIRE(buffers[i] && buffers[i][0] == 1 && buffers[i][size - 1] == 1, "realloc failed");
    }
    /* A new block may lie on the two pages that an old one had touched, and touches two more. */
    require_bytes_under("held for the buffers", held_growth(before),
                        4 * count * (size_t)getpagesize() + 8 * MIB);
}

static void *allocate_a_little(void *unused)
{
    void *chain = NULL;
    for (size_t size = 16; size <= 64 * KIB; size *= 4)
        chain_push(&chain, allocate_filled(size));
    chain_push(&chain, must_allocate(4 * MIB));
    chain_free(&chain);
    return unused;
}

static void hardly_allocates(char **arguments)
{
    use_huge_page_mode(arguments);
    allocate_a_little(NULL);
    join_thread(start_thread(allocate_a_little, NULL));
    printf("held: %.1f MiB\n", (double)held_bytes() / MIB);
    require_count_under("KiB in huge pages", huge_page_bytes() / KIB, 1);
}

const struct scenario scenarios[] = {
    {"stacks", HISTORIES " " HUGE_PAGE_MODES, stacks},
    {"tables", "SIZE " HUGE_PAGE_MODES, tables},
    {"small-steps", "LARGEST_SIZE " HUGE_PAGE_MODES, small_steps},
    {"grown", "SIZE NEW_SIZE " HUGE_PAGE_MODES, grown},
    {"hardly-allocates", HUGE_PAGE_MODES, hardly_allocates},
    {NULL, NULL, NULL},
};
