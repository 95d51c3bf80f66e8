/* Work that takes the same memory again and again. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/clock.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <multiheap.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define FIRST_FEW_ROUNDS 5
#define COUNTED_ROUNDS 12

#define PLACES "here|created-heap|new-heaps|new-threads"

enum place {
    HERE,
    IN_CREATED_HEAP,
    IN_NEW_HEAPS, /* one for each round, which is destroyed with its blocks */
    IN_NEW_THREADS
};

static void *fill_and_free(void *burst)
{
    burst_fill(burst);
    burst_free(burst);
    return NULL;
}

static void run_round(struct burst *burst, enum place place)
{
    if (place == IN_NEW_THREADS) {
        join_thread(start_thread(fill_and_free, burst));
    } else if (place == IN_NEW_HEAPS) {
        mh_heap *heap = mh_heap_create("round", NULL);
        mh_heap_use(heap);
        burst_fill(burst);
        pass_time(burst->milliseconds);
        REQUIRE(mh_heap_destroy(heap) == 0, "cannot destroy the heap");
        burst->count = 0;
    } else {
        fill_and_free(burst);
    }
}

static void steady(char **arguments)
{
    enum place place = (enum place)parse_choice(arguments[3], PLACES);
    use_huge_page_mode(arguments);
    struct burst burst = burst_create(parse_load(arguments[0]), parse_size(arguments[1]));
    burst.milliseconds = parse_size(arguments[2]) / 2;
    add_sleepers(parse_size(arguments[4]));
    if (place == IN_CREATED_HEAP)
        mh_heap_use(mh_heap_create("loop", NULL));
    size_t counted = 0;
    printf("page faults by round:");
    for (int round = 0; round < FIRST_FEW_ROUNDS + COUNTED_ROUNDS; round++) {
        size_t before = page_fault_count();
        run_round(&burst, place);
        size_t faults = page_fault_count() - before;
        printf(" %zu", faults);
        counted += round < FIRST_FEW_ROUNDS ? 0 : faults;
    }
    printf("\n");
    /* "Next to none" is under a hundredth of the pages that the work touches. */
    require_count_under("after the first few", counted,
                        COUNTED_ROUNDS * burst.total / (size_t)getpagesize() / 100 + 20);
}

static void kept_once_it_loops(char **arguments)
{
    use_huge_page_mode(arguments);
    size_t total = 200 * MIB;
    for (int round = 1; round <= 3; round++) {
        struct burst burst = burst_create(parse_load(arguments[0]), total);
        burst.milliseconds = 200;
        fill_and_free(&burst);
        burst_destroy(&burst);
        if (round == 1)
            require_bytes_under("held after one burst", held_bytes(), 16 * MIB);
    }
    size_t kept = resident_bytes();
    REQUIRE(kept > total / 20 * 19, "only %zu MiB stay after three bursts", kept / MIB);
    require_bytes_under("held after three", held_bytes(), total + total / 4 + 16 * MIB);
}

/* A pipeline keeps some frames, and replaces one at a time with one of another size. */
static void frames(char **arguments)
{
    struct load load = parse_load(arguments[0]);
    size_t count = parse_size(arguments[1]), faults = 0, touched = 0;
    use_huge_page_mode(arguments);
    char **held = map_scratch(count * sizeof *held);
    uint64_t random = 1;
    for (size_t step = 0; step < 50 * count; step++) {
        if (step == 16 * count) {
            faults = page_fault_count();
            touched = 0;
        }
        char **frame = &held[random_below(&random, count)];
        size_t size = load_next_size(&load, &random);
        free(*frame);
        *frame = must_allocate(size);
        for (size_t offset = 0; offset < size; offset += 4 * KIB)
            (*frame)[offset] = 1;
        touched += size;
        pass_time((step + 1) * 100 / count - step * 100 / count);
    }
    /* The sum of the sizes wanders, and each new height takes new pages. */
    require_count_under("page faults", page_fault_count() - faults,
                        touched / (size_t)getpagesize() / 30);
}

static struct {
    struct burst entries;
    sem_t turns[64], turn_done;
    uint64_t random;
    size_t *sizes, live, most_live;
} shared_cache;

static void replace_entry(size_t index)
{
    struct burst *entries = &shared_cache.entries;
    size_t size = load_next_size(&entries->load, &shared_cache.random);
    free(entries->blocks[index]);
    entries->blocks[index] = allocate_filled(size);
    shared_cache.live += size - shared_cache.sizes[index];
    shared_cache.sizes[index] = size;
    if (shared_cache.live > shared_cache.most_live)
        shared_cache.most_live = shared_cache.live;
}

static void *replace_in_turn(void *turn)
{
    struct burst *entries = &shared_cache.entries;
    for (;;) {
        sem_wait(turn);
        for (size_t i = 0; i < entries->count / 2; i++) {
            replace_entry(random_below(&shared_cache.random, entries->count));
            pass_time(i % 1000 == 0);
        }
        sem_post(&shared_cache.turn_done);
    }
    return NULL;
}

/* In its turn, a thread replaces half as many entries of one cache as there are. */
static void turns(char **arguments)
{
    size_t threads = parse_size(arguments[1]), bytes = parse_size(arguments[2]);
    REQUIRE(threads > 0 && threads <= LENGTH(shared_cache.turns), "too many or too few threads");
    use_huge_page_mode(arguments);
    size_t before = held_bytes();
    shared_cache.entries = burst_create(parse_load(arguments[0]), bytes);
    shared_cache.sizes = map_scratch((bytes / shared_cache.entries.load.least + 1) * sizeof bytes);
    while (shared_cache.live < bytes)
        replace_entry(shared_cache.entries.count++);
    sem_init(&shared_cache.turn_done, 0, 0);
    for (size_t i = 0; i < threads; i++) {
        sem_init(&shared_cache.turns[i], 0, 0);
        start_thread(replace_in_turn, &shared_cache.turns[i]);
    }
    for (size_t turn = 0; turn < 12; turn++) {
        sem_post(&shared_cache.turns[turn % threads]);
        sem_wait(&shared_cache.turn_done);
    }
    before += shared_cache.entries.count * (sizeof(void *) + sizeof(size_t));
    require_bytes_under("peak", peak_held_bytes() - before, shared_cache.most_live / 4 * 5);
}

const struct scenario scenarios[] = {
    {"steady", LOADS " BYTES MILLISECONDS " PLACES " SLEEPERS " HUGE_PAGE_MODES, steady},
    {"kept-once-it-loops", LOADS " " HUGE_PAGE_MODES, kept_once_it_loops},
    {"frames", LOADS " COUNT " HUGE_PAGE_MODES, frames},
    {"turns", LOADS " THREADS BYTES " HUGE_PAGE_MODES, turns},
    {NULL, NULL, NULL},
};
