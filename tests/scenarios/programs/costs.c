/* Costs that must not jump when the circumstances change. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/clock.h"
#include "../support/held.h"
#include "../support/measure.h"
#include "../support/scenario.h"
#include "../support/seccomp.h"
#include "../support/steps.h"

#include <malloc.h>
#include <multiheap.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* No baseline comes near this. */
#define MOST_INSTRUCTIONS 1000000

static struct load load;
static uint64_t random_state = 1;

static size_t next_size(void)
{
    return load_next_size(&load, &random_state);
}

static struct {
    void *blocks[4096];
    size_t count;
    struct cost cost;
} batch;

static void run_batch(void)
{
    uint64_t random = 1;
    for (size_t i = 0; i < batch.count; i++)
        batch.blocks[i] = must_allocate(load_next_size(&load, &random));
    for (size_t i = 0; i < batch.count; i++)
        free(batch.blocks[i]);
}

static void run_batches(void)
{
    for (size_t done = 0; done < 256; done += batch.count)
        run_batch();
}

static void *measure_batches(void *unused)
{
    for (int round = 0; round < 200; round++) {
        run_batch();
        pass_time(1);
    }
    batch.cost = cost_of(run_batches, MOST_INSTRUCTIONS);
    return unused;
}

static void sleepers(char **arguments)
{
    load = parse_load(arguments[0]);
    batch.count = parse_size(arguments[1]);
    REQUIRE(batch.count > 0 && batch.count <= LENGTH(batch.blocks), "no such batch");
    join_thread(start_thread(measure_batches, NULL));
    struct cost alone = batch.cost;
    add_sleepers(parse_size(arguments[2]));
    join_thread(start_thread(measure_batches, NULL));
    printf("instructions alone: %zu\n", alone.instructions);
    require_count_under("beside sleepers", batch.cost.instructions, alone.instructions * 13 / 10);
    require_count_under("system calls", batch.cost.system_calls, alone.system_calls + 1);
}

#define WRITES "sparse|zeros|dense"

enum writes {
    IN_ONE_PLACE,
    ZEROS_IN_EVERY_PAGE,
    IN_EVERY_PAGE
};

/* The table is read all over. */
static void use_table(size_t size, enum writes writes, size_t round)
{
    volatile char *table = calloc(1, size);
    REQUIRE(table, "calloc failed");
    for (size_t offset = 0; offset < size; offset += 4 * KIB) {
        REQUIRE(table[offset] == 0, "calloc gave dirty memory");
        if (writes != IN_ONE_PLACE)
            table[offset] = (char)(writes == IN_EVERY_PAGE);
    }
    table[round * 4 * KIB % size] = 1;
    free((void *)table);
    pass_time(10);
}

static void reused_table(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    enum writes writes = (enum writes)parse_choice(arguments[1], WRITES);
    REQUIRE(size > 0, "a table needs a size");
    for (size_t round = 0; round < 10; round++)
        use_table(size, writes, round);
    /* Asking the kernel about the pages, or having it clear them, is slower than memset. */
    struct call_list allowed = parse_calls("getrusage,membarrier,write");
    allow_only(&allowed);
    size_t faults = page_fault_count();
    for (size_t round = 10; round < 60; round++)
        use_table(size, writes, round);
    require_count_under("page faults in 50 rounds", page_fault_count() - faults, 10);
}

static void huge_table(char **arguments)
{
    size_t size = parse_size(arguments[0]), faults = page_fault_count();
    for (int round = 0; round < 100; round++) {
        char *table = calloc(1, size);
        REQUIRE(table && table[size / 2] == 0, "calloc failed, or gave dirty memory");
        table[size / 2] = 1;
        free(table);
        pass_time(10);
    }
    require_count_under("page faults in 100 rounds", page_fault_count() - faults, 500);
    require_bytes_under("peak", peak_held_bytes(), 8 * MIB);
}

#define REPLACEMENTS ((size_t)12)

static struct burst lines;

static void replace_and_trim(void)
{
    for (size_t done = 1; done <= REPLACEMENTS; done++) {
        void **line = &lines.blocks[random_below(&random_state, lines.count)];
        free(*line);
        *line = must_allocate(next_size());
        if (done % 4 == 0)
            malloc_trim(0);
    }
}

/* One block in three is freed, so that every slab has room and many have free pages. */
static struct cost cost_of_trims(size_t more_bytes)
{
    lines = burst_create(load, more_bytes);
    burst_fill(&lines);
    for (size_t i = 0; i < lines.count; i += 3) {
        free(lines.blocks[i]);
        lines.blocks[i] = NULL;
    }
    for (int i = 0; i < 20; i++)
        replace_and_trim();
    return cost_of(replace_and_trim, MOST_INSTRUCTIONS);
}

static void frequent_trim(char **arguments)
{
    load = parse_load(arguments[0]);
    struct cost small = cost_of_trims(4 * MIB), large = cost_of_trims(128 * MIB);
    printf("with 4 MiB: %zu instructions, %zu system calls\n", small.instructions,
           small.system_calls);
    require_count_under("instructions with 128 MiB", large.instructions, 2 * small.instructions);
    /* Each may have to split a huge page, give pages back and take others. */
    require_count_under("system calls", large.system_calls, 3 * REPLACEMENTS + 1);
}

static void poll_statistics(void)
{
    free(must_allocate(100));
    REQUIRE(mallinfo2().arena > 0, "mallinfo2 reports nothing");
}

static void polled_statistics(char **arguments)
{
    size_t count = parse_size(arguments[0]);
    REQUIRE(count > 0, "there must be sleepers");
    add_sleepers(40); /* so that every heap has been used */
    poll_statistics();
    struct cost before = cost_of(poll_statistics, MOST_INSTRUCTIONS);
    add_sleepers(count);
    poll_statistics();
    struct cost after = cost_of(poll_statistics, MOST_INSTRUCTIONS);
    /* So few instructions cannot look at a cache's bins. */
    require_count_under("instructions for each sleeper",
                        (after.instructions - before.instructions) / count, 40);
    require_count_under("system calls", after.system_calls, 1);
}

static struct {
    mh_heap *heap;
    void **entries;
    size_t newest, oldest, most_entries;
} ring;

#define RING_LENGTH MIB
#define INSERTIONS 200

static void insert_some(void)
{
    for (int i = 0; i < INSERTIONS; i++) {
        size_t size = next_size();
        if (ring.newest - ring.oldest == ring.most_entries)
            free(ring.entries[ring.oldest++ % RING_LENGTH]);
        void *entry;
        while (!(entry = mh_heap_malloc(ring.heap, size))) {
            REQUIRE(ring.oldest < ring.newest, "an empty heap refused %zu bytes", size);
            free(ring.entries[ring.oldest++ % RING_LENGTH]);
        }
        ring.entries[ring.newest++ % RING_LENGTH] = entry;
    }
}

/* Starts a new cache, and runs it until its entries have been replaced a few times. */
static void fill_ring(size_t limit, size_t most_entries)
{
    if (ring.heap)
        mh_heap_destroy(ring.heap);
    ring.heap = mh_heap_create("cache", NULL);
    REQUIRE(mh_heap_set_limit(ring.heap, limit) == 0, "cannot set the limit");
    ring.newest = ring.oldest = 0;
    ring.most_entries = most_entries;
    while (ring.oldest < 3 * (ring.newest - ring.oldest) + 2000) {
        insert_some();
        pass_time(1);
    }
    /* A full heap reclaims a few times at the start of each second. */
    for (int i = 0; i < 200; i++)
        insert_some();
}

/* A cache evicts its oldest entry when it gets NULL; another holds as many entries by counting. */
static void evict_when_full(char **arguments)
{
    load = parse_load(arguments[0]);
    ring.entries = map_scratch(RING_LENGTH * sizeof *ring.entries);
    size_t limit = parse_size(arguments[1]);
    fill_ring(limit, RING_LENGTH);
    fill_ring(0, ring.newest - ring.oldest);
    struct cost counting = cost_of(insert_some, MOST_INSTRUCTIONS);
    fill_ring(limit, RING_LENGTH);
    /* A refusal may not empty a cache or search a heap. Either takes thousands of instructions. */
    size_t bound = counting.instructions + (size_t)INSERTIONS * 1500;
    struct cost full = cost_of(insert_some, bound);
    printf("when counting: %zu instructions, %zu system calls\n", counting.instructions,
           counting.system_calls);
    require_count_under("instructions when full", full.instructions, bound);
    require_count_under("system calls when full", full.system_calls, counting.system_calls + 10);
}

const struct scenario scenarios[] = {
    {"sleepers", LOADS " BLOCKS SLEEPERS", sleepers},
    {"reused-table", "SIZE " WRITES, reused_table},
    {"huge-table", "SIZE", huge_table},
    {"frequent-trim", LOADS, frequent_trim},
    {"polled-statistics", "SLEEPERS", polled_statistics},
    {"evict-when-full", LOADS " LIMIT", evict_when_full},
    {NULL, NULL, NULL},
};
