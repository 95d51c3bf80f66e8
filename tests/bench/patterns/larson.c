/* After Larson and Krishnan's server test. The threads begin with a shuffled share of the same
 * blocks. Each replaces blocks at random, then starts a successor and exits, never waiting for the
 * others. Unlike in the other workloads every size is equally likely, as in the original. */
#include "workloads.h"

#include <pthread.h>
#include <semaphore.h>

enum {
    LINEAGES = 8,
    GENERATIONS = 15,
    LIVE = 5000,
    STEPS = 20 * LIVE,
    SMALLEST = 8,
    LARGEST = 1000
};

typedef struct {
    _Alignas(CACHE_LINE) void **blocks;
    Random random;
    unsigned generation;
    uint64_t checksum;
} Lineage;

static Sizes sizes;
static sem_t finished;

static void *serve(void *argument);

static void start_server(Lineage *lineage)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, serve, lineage) != 0)
        fail("cannot start a thread");
}

static void *serve(void *argument)
{
    Lineage *lineage = argument;
    pthread_detach(pthread_self());
    lineage->checksum += blocks_replace(lineage->blocks, LIVE, STEPS, &sizes, &lineage->random);
    if (++lineage->generation < GENERATIONS)
        start_server(lineage);
    else
        sem_post(&finished);
    return NULL;
}

uint64_t pattern_larson(void)
{
    unsigned count = thread_count(LINEAGES);
    void **blocks = table_map((size_t)count * LIVE, sizeof *blocks);
    Lineage *lineages = table_map(count, sizeof *lineages);
    for (uint32_t i = 0; i < SIZE_CHOICES; i++)
        sizes.choices[i] = SMALLEST + i * (LARGEST - SMALLEST) / (SIZE_CHOICES - 1);
    Random random = random_seeded(LINEAGES);
    blocks_fill(blocks, count * LIVE, &sizes, &random);
    blocks_shuffle(blocks, count * LIVE, &random);
    sem_init(&finished, 0, 0);
    for (unsigned i = 0; i < count; i++) {
        lineages[i] = (Lineage){.blocks = &blocks[i * LIVE], .random = random_seeded(i)};
        start_server(&lineages[i]);
    }
    for (unsigned i = 0; i < count; i++)
        sem_wait(&finished);
    uint64_t checksum = blocks_drop(blocks, count * LIVE);
    for (unsigned i = 0; i < count; i++)
        checksum += lineages[i].checksum;
    return checksum;
}
