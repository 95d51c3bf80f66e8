#include "burst.h"

#include "blocks.h"
#include "measure.h"
#include "scenario.h"

#include <stdlib.h>
#include <sys/mman.h>

#define LEAST_MEAN_SIZE 100

static size_t table_size(const struct burst *burst)
{
    return burst->total / LEAST_MEAN_SIZE * sizeof *burst->blocks;
}

struct burst burst_create(enum load load, size_t total)
{
    struct burst burst = {.load = load, .total = total};
    burst.blocks = map_scratch(table_size(&burst));
    return burst;
}

static size_t next_size(enum load load, uint64_t *random)
{
    if (load == LOAD_MIXED)
        return random_size(random);
    if (load == LOAD_LARGE)
        return 40 * KIB + random_below(random, 128 * KIB);
    return 100 + random_below(random, 400);
}

void burst_fill(struct burst *burst)
{
    uint64_t random = 1;
    for (size_t bytes = 0; bytes < burst->total;) {
        size_t size = next_size(burst->load, &random);
        burst->blocks[burst->count++] = allocate_filled(size);
        bytes += size;
    }
}

void *burst_spare_survivors(struct burst *burst)
{
    /* The survivors themselves must take little memory, whatever their size. */
    size_t spacing = burst->load == LOAD_LARGE ? 64 : burst->load == LOAD_MIXED ? 1024 : 4096;
    void *survivors = NULL;
    for (size_t i = 0; i < burst->count; i += spacing) {
        chain_push(&survivors, burst->blocks[i]);
        burst->blocks[i] = NULL;
    }
    return survivors;
}

static void *free_blocks(void *argument)
{
    struct burst *burst = argument;
    for (size_t i = 0; i < burst->count; i++)
        free(burst->blocks[i]);
    burst->count = 0;
    return NULL;
}

void burst_free(struct burst *burst)
{
    uint64_t random = 1;
    if (burst->load == LOAD_SHUFFLED || burst->load == LOAD_MIXED)
        shuffle(burst->blocks, burst->count, &random);
    if (burst->load == LOAD_REMOTE)
        join_thread(start_thread(free_blocks, burst));
    else
        free_blocks(burst);
}

void burst_destroy(struct burst *burst)
{
    munmap(burst->blocks, table_size(burst));
}

void run_pool_job(uint64_t *random, void (*at_peak)(void))
{
    void *blocks[300];
    for (size_t i = 0; i < LENGTH(blocks); i++)
        blocks[i] = allocate_filled(16 + random_below(random, (size_t)32 << i % 11));
    if (at_peak)
        at_peak();
    for (size_t i = 0; i < LENGTH(blocks); i++)
        free(blocks[i]);
}
