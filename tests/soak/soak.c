/* Cycles of random phases, each cycle ending in the same quiet phase. Memory must follow the live
 * data in every phase, and the quiet phase must look no bigger late in the run than early. */
#include "tests/scenarios/support/blocks.h"
#include "tests/scenarios/support/measure.h"
#include "tests/scenarios/support/scenario.h"
#include "workers.h"

#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define PHASES_PER_CYCLE 4
#define GENERATIONS_PER_PHASE 3
#define GENERATION_SECONDS 1.0
/* Long enough for the allowance that a swinging load has earned to lapse. */
#define QUIET_GENERATIONS 6
/* And enough to replace the earlier phases' survivors, however little processor time there is. */
#define QUIET_STEPS 3000000
#define LARGEST_TARGET (512 * MIB)
#define MOST_CYCLES 10000

enum figure {
    RESIDENT,
    ADDRESS_SPACE,
    MAPPINGS,
    FIGURE_COUNT
};

static const struct {
    const char *name;
    size_t unit;
    size_t noise; /* growth that is allowed beyond a tenth */
} figures[FIGURE_COUNT] = {
    [RESIDENT] = {"resident MiB", MIB, 8 * MIB},
    [ADDRESS_SPACE] = {"address space MiB", MIB, 256 * MIB},
    [MAPPINGS] = {"mappings", 1, 32},
};

static const struct phase quiet_phase = {
    .live_target = 16 * MIB, .smallest = 16, .largest = KIB, .workers = 4, .lasting_percent = 50};

static size_t when_quiet[FIGURE_COUNT][MOST_CYCLES];
static size_t baseline;
static double start_time;

static size_t address_space_bytes(void)
{
    char pages[128];
    read_text("/proc/self/statm", pages, sizeof pages);
    return strtoul(pages, NULL, 10) * (size_t)getpagesize();
}

static size_t resident_over_baseline(void)
{
    size_t resident = resident_bytes();
    return resident > baseline ? resident - baseline : 0;
}

static struct phase random_phase(uint64_t *random)
{
    struct phase phase = {.largest = (size_t)64 << random_below(random, 15),
                          .live_target = LARGEST_TARGET >> random_below(random, 5),
                          .workers = 1 + random_below(random, MOST_WORKERS),
                          .lasting_percent = 10 + random_below(random, 90)};
    phase.smallest = 16 + random_below(random, phase.largest - 16);
    /* The table has room for only so many blocks. */
    if (phase.live_target > phase.smallest * MIB)
        phase.live_target = phase.smallest * MIB;
    return phase;
}

/* Returns the resident bytes at the end. */
static size_t run_phase(const struct phase *phase, int generations, size_t steps, uint64_t *random)
{
    steps += workers_steps();
    for (int generation = 0; generation < generations || workers_steps() < steps; generation++)
        workers_run(phase, GENERATION_SECONDS, random_below(random, UINT32_MAX));
    size_t resident = resident_over_baseline();
    printf("%7.0f %7u %7zu-%-7zu %8zu %8zu %9zu %8zu\n", seconds_now() - start_time, phase->workers,
           phase->smallest, phase->largest, workers_live_bytes() / MIB, resident / MIB,
           address_space_bytes() / MIB, mapping_count());
    return resident;
}

static void run_cycle(size_t cycle, uint64_t *random)
{
    /* After a fall, scattered survivors pin pages that no allocator could give back, so a busy
     * phase is held to the cycle's peak, and only the quiet phase to its own live data. */
    size_t peak_target = 0;
    for (int i = 0; i < PHASES_PER_CYCLE; i++) {
        struct phase phase = random_phase(random);
        peak_target = phase.live_target > peak_target ? phase.live_target : peak_target;
        REQUIRE(run_phase(&phase, GENERATIONS_PER_PHASE, 0, random) < 2 * peak_target + 64 * MIB,
                "resident memory is over twice the recent peak of live data, plus 64 MiB");
    }
    when_quiet[RESIDENT][cycle] = run_phase(&quiet_phase, QUIET_GENERATIONS, QUIET_STEPS, random);
    when_quiet[ADDRESS_SPACE][cycle] = address_space_bytes();
    when_quiet[MAPPINGS][cycle] = mapping_count();
    REQUIRE(when_quiet[RESIDENT][cycle] < 2 * quiet_phase.live_target + 48 * MIB,
            "resident memory has not followed the live data down");
    REQUIRE(when_quiet[ADDRESS_SPACE][cycle] < 8 * LARGEST_TARGET, "address space has run away");
    require_sound_heap();
}

static int compare_sizes(const void *a, const void *b)
{
    return (*(const size_t *)a > *(const size_t *)b) - (*(const size_t *)a < *(const size_t *)b);
}

static size_t sort_for_median(size_t *values, size_t count)
{
    qsort(values, count, sizeof *values, compare_sizes);
    return values[count / 2];
}

/* The first third is left out: records and address space grow until the load has peaked. */
static void require_no_creep(size_t cycles)
{
    size_t third = cycles / 3;
    if (third < 3) {
        printf("too short to judge creep, which takes nine cycles\n");
        return;
    }
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) {
        size_t middle = sort_for_median(when_quiet[figure] + cycles - 2 * third, third);
        size_t last = sort_for_median(when_quiet[figure] + cycles - third, third);
        printf("%s when quiet: %zu in the middle third, %zu in the last\n", figures[figure].name,
               middle / figures[figure].unit, last / figures[figure].unit);
        REQUIRE(last <= middle + middle / 10 + figures[figure].noise, "that is creep");
    }
}

static void run(char **arguments)
{
    size_t seconds = parse_size(arguments[0]), cycles = 0;
    uint64_t random = parse_size(arguments[1]);
    workers_prepare();
    baseline = resident_bytes();
    start_time = seconds_now();
    printf("seconds threads   block sizes   live MiB resident addresses mappings\n");
    do {
        alarm(10 * HANG_SECONDS);
        run_cycle(cycles++, &random);
    } while (seconds_now() - start_time < (double)seconds && cycles < MOST_CYCLES);

    printf("%zu cycles, %zu million steps\n", cycles, workers_steps() / 1000000);
    require_no_creep(cycles);
    workers_free_everything();
    malloc_trim(0);
    require_bytes_under("resident with everything freed and trimmed", resident_over_baseline(),
                        16 * MIB);
}

const struct scenario scenarios[] = {
    {"run", "SECONDS SEED", run},
    {NULL, NULL, NULL},
};
