#include "burst.h"

#include "blocks.h"
#include "clock.h"
#include "measure.h"
#include "scenario.h"

#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static const struct {
    const char *name;
    struct load load;
} named_loads[] = {
    {"small", {100, 499, FREED_IN_ORDER}},
    {"shuffled", {100, 499, FREED_SHUFFLED}},
    {"remote", {100, 499, FREED_REMOTELY}},
    {"mixed", {16, 0, FREED_SHUFFLED}},
    {"large", {40 * KIB, 168 * KIB - 1, FREED_IN_ORDER}},
};

struct load parse_load(const char *word)
{
    for (size_t i = 0; i < LENGTH(named_loads); i++)
        if (strcmp(word, named_loads[i].name) == 0)
            return named_loads[i].load;
    char copy[64], *order = copy;
    snprintf(copy, sizeof copy, "%s", word);
    char *most = strsep(&order, ",");
    char *least = strsep(&most, "-");
    struct load load = {parse_size(least), parse_size(most ? most : least),
                        order ? (enum order)parse_choice(order, ORDERS) : FREED_IN_ORDER};
    REQUIRE(load.least >= sizeof(void *) && load.least <= load.most, "bad sizes in '%s'", word);
    return load;
}

size_t load_next_size(const struct load *load, uint64_t *random)
{
    return load->most ? load->least + random_below(random, load->most - load->least + 1)
                      : random_size(random);
}

static size_t table_size(const struct burst *burst)
{
    return (burst->total / burst->load.least + 1) * sizeof *burst->blocks;
}

struct burst burst_create(struct load load, size_t total)
{
    struct burst burst = {.load = load, .total = total};
    burst.blocks = map_scratch(table_size(&burst));
    return burst;
}

/* Spreads the burst's time evenly over `whole` units of work. */
static void spend_time(const struct burst *burst, size_t done, size_t step, size_t whole)
{
    if (burst->milliseconds > 0)
        pass_time((done + step) * burst->milliseconds / whole - done * burst->milliseconds / whole);
}

void burst_fill(struct burst *burst)
{
    uint64_t random = 1;
    for (size_t bytes = 0; bytes < burst->total;) {
        size_t size = load_next_size(&burst->load, &random);
        burst->blocks[burst->count++] = allocate_filled(size);
        spend_time(burst, bytes, size < burst->total - bytes ? size : burst->total - bytes,
                   burst->total);
        bytes += size;
    }
}

void *burst_spare_survivors(struct burst *burst)
{
    /* The survivors themselves must take little memory, whatever their size. */
    size_t spacing = burst->load.most > 4 * KIB ? 64 : burst->load.most == 0 ? 1024 : 4096;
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
    for (size_t i = 0; i < burst->count; i++) {
        spend_time(burst, i, 1, burst->count);
        free(burst->blocks[burst->load.order == FREED_IN_REVERSE ? burst->count - 1 - i : i]);
    }
    burst->count = 0;
    return NULL;
}

void burst_free(struct burst *burst)
{
    uint64_t random = 1;
    if (burst->load.order == FREED_SHUFFLED)
        shuffle(burst->blocks, burst->count, &random);
    if (burst->load.order == FREED_REMOTELY)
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

void sleep_for_ever(void)
{
    for (;;)
        pause();
}

static void *work_once(void *done)
{
    uint64_t random = 1;
    run_pool_job(&random, NULL);
    sem_post(done);
    sleep_for_ever();
}

void add_sleepers(size_t count)
{
    static sem_t done;
    sem_init(&done, 0, 0);
    for (size_t i = 0; i < count; i++) {
        start_thread(work_once, &done);
        sem_wait(&done);
    }
    pass_time(10); /* or on a simulated clock they would all still be at work */
}
