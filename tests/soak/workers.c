#include "workers.h"

#include "tests/scenarios/support/blocks.h"
#include "tests/scenarios/support/scenario.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define LASTING_SLOTS ((size_t)1 << 21)
#define FLEETING_SLOTS 64
#define STEPS_PER_BATCH 256
/* No step may add more than this share of the target, or the live bytes could not follow it. */
#define LARGEST_SHARE 16

/* Any thread may take any of these, so most are freed by a thread that did not allocate them. */
static void *_Atomic lasting[LASTING_SLOTS];
static atomic_size_t live_bytes, steps;

struct worker {
    const struct phase *phase;
    double deadline;
    uint64_t random;
    void *fleeting[FLEETING_SLOTS];
};

double seconds_now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static size_t choose_size(struct worker *worker)
{
    const struct phase *phase = worker->phase;
    if (random_below(&worker->random, 50000) == 0)
        return 16 + random_below(&worker->random, phase->live_target / LARGEST_SHARE);
    if (random_below(&worker->random, 20) == 0)
        return 16 + random_below(&worker->random, 2 * KIB);
    return phase->smallest + random_below(&worker->random, phase->largest - phase->smallest + 1);
}

static void *make_block(struct worker *worker, size_t size)
{
    size_t alignment = 16;
    void *block;
    switch (random_below(&worker->random, 16)) {
    case 0:
        block = calloc(1, size);
        REQUIRE(block && all_bytes_are(block, size, 0), "calloc(1, %zu) is not zero", size);
        break;
    case 1:
        alignment <<= random_below(&worker->random, 4);
        block = aligned_alloc(alignment, size);
        break;
    case 2:
        block = realloc(memset(must_allocate(size / 2), 0xA5, size / 2), size);
        REQUIRE(block && all_bytes_are(block, size / 2, 0xA5), "realloc to %zu lost data", size);
        break;
    default:
        block = malloc(size);
    }
    REQUIRE(block && (uintptr_t)block % alignment == 0, "%p for %zu bytes", block, size);
    live_bytes += size;
    return stamp(block, size);
}

static void drop_block(void *block)
{
    if (block)
        live_bytes -= require_stamp(block);
    free(block);
}

/* The first occupied slot at or soon after a random one. */
static void drop_lasting_block(struct worker *worker)
{
    size_t slot = random_below(&worker->random, LASTING_SLOTS);
    for (size_t tried = 0; tried < 4096 && !lasting[slot]; tried++)
        slot = (slot + 1) % LASTING_SLOTS;
    drop_block(atomic_exchange(&lasting[slot], NULL));
}

static void take_step(struct worker *worker)
{
    if (live_bytes > worker->phase->live_target) {
        drop_lasting_block(worker);
        /* Fleeting blocks alone can exceed a small target. */
        void **slot = &worker->fleeting[random_below(&worker->random, FLEETING_SLOTS)];
        drop_block(*slot);
        *slot = NULL;
        return;
    }
    void *block = make_block(worker, choose_size(worker));
    if (random_below(&worker->random, 100) < worker->phase->lasting_percent) {
        drop_block(atomic_exchange(&lasting[random_below(&worker->random, LASTING_SLOTS)], block));
    } else {
        void **slot = &worker->fleeting[random_below(&worker->random, FLEETING_SLOTS)];
        drop_block(*slot);
        *slot = block;
    }
}

static bool is_done(const struct worker *worker)
{
    size_t target = worker->phase->live_target;
    return seconds_now() >= worker->deadline && live_bytes <= target + target / 4 &&
           live_bytes >= target / 2;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    while (!is_done(worker)) {
        for (int step = 0; step < STEPS_PER_BATCH; step++)
            take_step(worker);
        steps += STEPS_PER_BATCH;
    }
    for (size_t slot = 0; slot < FLEETING_SLOTS; slot++)
        drop_block(worker->fleeting[slot]);
    return NULL;
}

void workers_prepare(void)
{
    for (size_t slot = 0; slot < LASTING_SLOTS; slot++)
        lasting[slot] = NULL;
}

void workers_run(const struct phase *phase, double seconds, uint64_t seed)
{
    struct worker workers[MOST_WORKERS];
    pthread_t threads[MOST_WORKERS];
    for (unsigned i = 0; i < phase->workers; i++) {
        workers[i] = (struct worker){
            .phase = phase, .deadline = seconds_now() + seconds, .random = seed * MOST_WORKERS + i};
        threads[i] = start_thread(work, &workers[i]);
    }
    for (unsigned i = 0; i < phase->workers; i++)
        join_thread(threads[i]);
}

void workers_free_everything(void)
{
    for (size_t slot = 0; slot < LASTING_SLOTS; slot++)
        drop_block(atomic_exchange(&lasting[slot], NULL));
}

size_t workers_live_bytes(void)
{
    return live_bytes;
}

size_t workers_steps(void)
{
    return steps;
}
