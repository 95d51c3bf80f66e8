#include "workout.h"

#include "blocks.h"
#include "scenario.h"

#include <errno.h>
#include <malloc.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* Only the start of a block is stamped, which keeps hundreds of runs cheap. */
#define STAMP_LIMIT (2 * KIB)

static void *_Atomic shared_blocks[128];
static atomic_size_t refusals;
static pthread_t workers[2];
static size_t worker_count;
static sem_t ready, start;
static size_t huge_size;

static bool granted(const void *block)
{
    if (!block) {
        REQUIRE(errno == ENOMEM, "a request failed with errno %d", errno);
        refusals++;
    }
    return block != NULL;
}

static void release(void *block)
{
    errno = EILSEQ;
    free_stamped(block);
    REQUIRE(errno == EILSEQ, "free changed errno to %d", errno);
}

static char *obtain(size_t size, uint64_t *random)
{
    size_t stamped_size = size < STAMP_LIMIT ? size : STAMP_LIMIT;
    size_t kind = random_below(random, 4);
    size_t alignment = kind == 0 ? (size_t)32 << random_below(random, 20) : 16;
    errno = 0;
    char *block = kind == 0   ? memalign(alignment, size)
                  : kind == 1 ? calloc(1, size)
                              : malloc(size);
    if (!granted(block))
        return NULL;
    REQUIRE((uintptr_t)block % alignment == 0, "a block is not aligned to %zu", alignment);
    if (kind == 1)
        REQUIRE(all_bytes_are(block, stamped_size, 0) && block[size - 1] == 0,
                "calloc of %zu gave dirty memory", size);
    block[size - 1] = 1;
    return stamp(block, stamped_size);
}

static void swap_blocks(uint64_t *random)
{
    for (int step = 0; step < 300; step++) {
        size_t size = step % 50 == 49 ? 16 + random_below(random, huge_size) : random_size(random);
        size_t slot = random_below(random, LENGTH(shared_blocks));
        release(atomic_exchange(&shared_blocks[slot], obtain(size, random)));
    }
}

static void grow_and_shrink(void)
{
    const size_t sizes[] = {100,           50 * KIB,  MIB, huge_size, 2 * huge_size,
                            5 * huge_size, huge_size, MIB, 100};
    static const char contents[] = "survives every realloc, granted or not";
    char *block = NULL;
    for (size_t i = 0; i < LENGTH(sizes); i++) {
        bool is_new = !block;
        errno = 0;
        char *resized = realloc(block, sizes[i]);
        if (granted(resized)) {
            block = resized;
            block[sizes[i] - 1] = 1;
            if (is_new)
                memcpy(block, contents, sizeof contents);
        }
        REQUIRE(!block || strcmp(block, contents) == 0, "realloc lost the contents");
    }
    free(block);
}

/* A huge table from calloc has a mapping of its own, which can only be resized by the kernel. */
static void resize_table(void)
{
    errno = 0;
    char *table = calloc(1, huge_size);
    if (!granted(table))
        return;
    table[0] = 1;
    errno = 0;
    char *resized = realloc(table, 2 * huge_size);
    table = granted(resized) ? resized : table;
    REQUIRE(table[0] == 1 && table[huge_size - 1] == 0, "realloc changed the table");
    free(table);
}

static void *work(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    sem_post(&ready);
    sem_wait(&start);
    swap_blocks(&random);
    malloc_trim(0);
    swap_blocks(&random);
    return NULL;
}

void prepare_workout(void)
{
    /* The 3.1 policy treats huge blocks like any other, so copying them would only take time. */
    const char *policy = getenv("MALLOCTYPE");
    huge_size = policy && strcmp(policy, "3.1") == 0 ? 2 * MIB : 80 * MIB;
    sem_init(&ready, 0, 0);
    sem_init(&start, 0, 0);
    /* Creating a thread allocates, and so may fail. */
    for (uintptr_t i = 0; i < LENGTH(workers); i++)
        worker_count += pthread_create(&workers[worker_count], NULL, work, (void *)(i + 1)) == 0;
    for (size_t i = 0; i < worker_count; i++)
        sem_wait(&ready);
}

size_t run_workout(void)
{
    uint64_t random = 0;
    refusals = 0;
    swap_blocks(&random);
    grow_and_shrink();
    resize_table();
    for (size_t i = 0; i < worker_count; i++)
        sem_post(&start);
    swap_blocks(&random);
    mallinfo2();
    malloc_trim(0);
    while (worker_count > 0)
        join_thread(workers[--worker_count]);
    malloc_trim(0);
    return refusals;
}
