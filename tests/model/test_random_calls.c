/* Threads take turns at random calls on shared blocks, while the settings change under them.
 * MODEL_SEED=n starts from another seed; MODEL_STEPS=n sets the length of each run. */
#include <multiheap.h>

#include "tests/model/calls.h"
#include "tests/model/heap_calls.h"
#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

#define THREAD_COUNT 5
#define MAX_STEPS_IN_A_TURN 400
/* The population swells and shrinks with this period, so that slabs both fill and empty. */
#define TIDE_STEPS 6000

static const char *const starting_options[] = {
    "multiheap:1",
    "multiheap:4",
    "multiheap:4,considersize",
    "multiheap:3,disclaim",
    "multiheap:8,considersize,select:hash",
    "multiheap:2",
};

static unsigned setting(const char *variable, unsigned fallback)
{
    const char *value = getenv(variable);
    return value ? (unsigned)strtoul(value, NULL, 0) : fallback;
}

static void take_step(void)
{
    bool tide_is_rising = shadow.step % TIDE_STEPS < TIDE_STEPS / 2;
    bool against_the_tide = random_below(8) == 0;
    bool wants_more_blocks = tide_is_rising != against_the_tide;
    struct slot *slot = &shadow.slots[random_below(SLOT_COUNT)];

    if (random_below(250) == 0)
        call_control();
    else if (random_below(150) == 0)
        call_heap_control();
    else if (!slot->block && wants_more_blocks && random_below(4) == 0)
        call_heap_allocation(slot);
    else if (!slot->block && wants_more_blocks)
        call_allocation_in_scope(slot);
    else if (!slot->block)
        return;
    else if (random_below(100) == 0)
        call_impossible_reallocation(slot);
    else if (random_below(12) == 0)
        call_heap_reallocation(slot);
    else if (wants_more_blocks && random_below(2) == 0)
        call_reallocation(slot);
    else
        call_free(slot);
}

static void take_turn(__attribute__((unused)) void *unused)
{
    for (size_t steps = 1 + random_below(MAX_STEPS_IN_A_TURN); steps > 0; steps--) {
        shadow.step++;
        take_step();
    }
}

static void replace_thread(struct worker *worker)
{
    shadow_check_everything();
    shadow.call = "thread exit";
    worker_stop(worker);
    worker_start(worker);
    shadow_accept_other_blocks();
    shadow_check_everything();
}

static void start_model(unsigned seed, const char *options)
{
    shadow = (struct shadow){.seed = seed, .call = options, .alignment = 16};
    seed_random(seed);
    REQUIRE(mh_configure("multiheap:8") == 0 && mh_heap_at(AUTOMATIC_HEAPS - 1));
    REQUIRE(mh_configure(options) == 0);
}

START_TEST(the_allocator_agrees_with_the_model)
{
    start_model(setting("MODEL_SEED", 1) + (unsigned)_i, starting_options[_i]);
    struct worker workers[THREAD_COUNT];
    for (size_t i = 0; i < THREAD_COUNT; i++)
        worker_start(&workers[i]);
    shadow_accept_other_blocks();

    for (unsigned steps = setting("MODEL_STEPS", 60000); shadow.step < steps;) {
        struct worker *worker = &workers[random_below(THREAD_COUNT)];
        worker_run(worker, take_turn, NULL);
        shadow_check_statistics();
        if (random_below(10) == 0)
            replace_thread(worker);
    }

    shadow_check_everything();
    for (size_t i = 0; i < SLOT_COUNT; i++)
        if (shadow.slots[i].block)
            call_free(&shadow.slots[i]);
    shadow_check_everything();
    for (size_t i = 0; i < THREAD_COUNT; i++)
        worker_stop(&workers[i]);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("model");
    tcase_add_loop_test(add_case(suite, "random calls"), the_allocator_agrees_with_the_model, 0,
                        COUNT_OF(starting_options));
    return run_suite(suite);
}
