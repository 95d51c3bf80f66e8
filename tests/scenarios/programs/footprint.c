/* What one thread's blocks cost in memory held, mappings, copying and page faults. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void sparse_survivors(char **arguments)
{
    bool mixed = parse_choice(arguments[0], "fixed|mixed");
    bool shuffled = parse_choice(arguments[1], "in-order|shuffled");
    bool disclaim = parse_choice(arguments[2], "trim|disclaim");
    enum {
        MEAN_SIZE = 128,
        COUNT = 550 * MIB / MEAN_SIZE,
        SPACING = 4096
    };
    static void *survivors[COUNT / SPACING];

    void **doomed = map_scratch(COUNT * sizeof *doomed);
    size_t doomed_count = 0;
    uint64_t random = 1;
    for (size_t i = 0; i < COUNT; i++) {
        size_t size = mixed ? 16 + random_below(&random, 2 * (MEAN_SIZE - 16) + 1) : MEAN_SIZE;
        if (i % SPACING == 0)
            survivors[i / SPACING] = allocate_stamped(size);
        else
            doomed[doomed_count++] = allocate_filled(size);
    }
    if (shuffled)
        shuffle(doomed, doomed_count, &random);
    for (size_t i = 0; i < doomed_count; i++)
        free(doomed[i]);
    munmap(doomed, COUNT * sizeof *doomed);

    /* With no other thread, idling for longer would change nothing. */
    REQUIRE(thread_count() == 1, "the allocator started a thread");
    size_t kept = held_bytes();
    if (disclaim)
        REQUIRE(mallopt(AIX_M_DISCLAIM, 0) == 0, "M_DISCLAIM failed");
    else
        malloc_trim(0);
    size_t released = held_bytes();
    printf("peak: %zu MiB\n", peak_held_bytes() / MIB);
    require_bytes_under("kept while idle", kept, 100 * MIB);
    require_bytes_under("kept on request", released, 12 * MIB);

    churn(1, 10000);
    for (size_t i = 0; i < LENGTH(survivors); i++)
        free_stamped(survivors[i]);
}

static void untouched_callocs(char **arguments)
{
    (void)arguments;
    char *blocks[500];
    /* The second round gets recycled memory, which must not be cleared by writing to it. */
    for (int round = 0; round < 2; round++) {
        for (size_t i = 0; i < LENGTH(blocks); i++) {
            blocks[i] = calloc(4, MIB);
            REQUIRE(blocks[i], "calloc failed");
            REQUIRE(blocks[i][2 * MIB] == 0, "calloc gave dirty memory");
            blocks[i][2 * MIB] = 1;
        }
        require_bytes_under(round ? "held in a second round" : "held", held_bytes(), 64 * MIB);
        for (size_t i = 0; i < LENGTH(blocks); i++)
            free(blocks[i]);
    }
}

static void alternate_holes(char **arguments)
{
    (void)arguments;
    static char *blocks[70000];
    for (size_t i = 0; i < LENGTH(blocks); i++) {
        blocks[i] = must_allocate(200000);
        blocks[i][0] = 1;
        /* Huge pages behind all these blocks would take 13 GiB: stop before the machine suffers. */
        if (i % 1000 == 0)
            REQUIRE(resident_bytes() < 2 * GIB, "barely touched blocks are wholly resident");
    }
    for (size_t i = 0; i < LENGTH(blocks); i += 2)
        free(blocks[i]);
    printf("held: %zu MiB\n", held_bytes() / MIB);
    require_count_under("mappings", mapping_count(), 5000);
    for (size_t i = 1; i < LENGTH(blocks); i += 2) {
        REQUIRE(blocks[i][0] == 1, "a live block lost its contents");
        free(blocks[i]);
    }
}

static void creeping_realloc(char **arguments)
{
    (void)arguments;
    const size_t step = 64;
    const size_t final_size = 256 * MIB;
    /* Growing by an eighth at each move carries nine times the final size; quadratic growth
     * carries thousands of times as much. */
    const size_t linear_bound = 16 * final_size;
    char *block = NULL;
    size_t moves = 0;
    size_t bytes_moved = 0;
    for (size_t size = 0; size < final_size && bytes_moved < linear_bound; size += step) {
        uintptr_t old_address = (uintptr_t)block;
        block = realloc(block, size + step);
        REQUIRE(block, "realloc to %zu failed", size + step);
        if ((uintptr_t)block != old_address) {
            moves++;
            bytes_moved += size;
        }
        memcpy(block + size, &size, sizeof size);
    }
    printf("moves: %zu\n", moves);
    require_bytes_under("copied or remapped", bytes_moved, linear_bound);
    require_bytes_under("peak", peak_held_bytes(), 300 * MIB);
    for (size_t offset = 0; offset < final_size; offset += step)
        REQUIRE(memcmp(block + offset, &offset, sizeof offset) == 0, "lost offset %zu", offset);
    free(block);
}

static void touch_large_blocks(void)
{
    static const size_t sizes[] = {40 * KIB, 200 * KIB, MIB, 3 * MIB, 20 * MIB, 70 * MIB};
    char *blocks[LENGTH(sizes)];
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        blocks[i] = must_allocate(sizes[i]);
        for (size_t offset = 0; offset < sizes[i]; offset += 4 * KIB)
            blocks[i][offset] = 1;
    }
    for (size_t i = 0; i < LENGTH(sizes); i++)
        free(blocks[i]);
}

static void never_trim(char **arguments)
{
    (void)arguments;
    REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) == 1, "mallopt refused M_TRIM_THRESHOLD");
    for (int round = 0; round < 3; round++)
        touch_large_blocks();
    size_t faults_before = page_fault_count();
    for (int round = 0; round < 20; round++)
        touch_large_blocks();
    require_count_under("new page faults", page_fault_count() - faults_before, 1);
}

const struct scenario scenarios[] = {
    {"sparse-survivors", "fixed|mixed in-order|shuffled trim|disclaim", sparse_survivors},
    {"untouched-callocs", "", untouched_callocs},
    {"alternate-holes", "", alternate_holes},
    {"creeping-realloc", "", creeping_realloc},
    {"never-trim", "", never_trim},
    {NULL, NULL, NULL},
};
