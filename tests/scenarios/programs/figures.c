/* The library's `resident` and `returned`, against what the kernel holds. */
#include "../support/blocks.h"
#include "../support/burst.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/scenario.h"

#include <malloc.h>
#include <multiheap.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define HEAP_BYTES (256 * MIB)

struct figure {
    size_t by_heap_stats; /* summed over the heaps */
    size_t by_report;     /* the JSON report's total */
};

struct figures {
    struct figure resident;
    struct figure returned;
};

static size_t total_in_report(const char *report, const char *key)
{
    const char *total = strstr(report, "\"total\":");
    const char *member = total ? strstr(total, key) : NULL;
    REQUIRE(member, "the report has no total for %s", key);
    return strtoul(member + strlen(key), NULL, 10);
}

static struct figures read_figures(void)
{
    struct figures figures = {{0, 0}, {0, 0}};
    for (int number = 0; number < mh_heap_count(); number++) {
        struct mh_stats stats;
        if (mh_heap_stats(mh_heap_at(number), &stats, sizeof stats) == 0) {
            figures.resident.by_heap_stats += stats.resident;
            figures.returned.by_heap_stats += stats.returned;
        }
    }

    static char report[256 * KIB];
    int file = memfd_create("report", MFD_CLOEXEC);
    REQUIRE(mh_report(file, MH_REPORT_JSON) == 0, "mh_report failed");
    ssize_t length = pread(file, report, sizeof report - 1, 0);
    REQUIRE(length > 0, "cannot read the report: %m");
    report[length] = '\0';
    close(file);
    figures.resident.by_report = total_in_report(report, "\"resident\":");
    figures.returned.by_report = total_in_report(report, "\"returned\":");
    return figures;
}

static bool is_near(size_t claimed, size_t actual)
{
    size_t tolerance = actual / 20 > 4 * MIB ? actual / 20 : 4 * MIB;
    return claimed <= actual + tolerance && actual <= claimed + tolerance;
}

static bool agrees(const char *what, struct figure figure, size_t by_kernel)
{
    printf("%s: %.1f MiB by mh_heap_stats, %.1f by the report, %.1f by the kernel\n", what,
           (double)figure.by_heap_stats / MIB, (double)figure.by_report / MIB,
           (double)by_kernel / MIB);
    return is_near(figure.by_heap_stats, by_kernel) && is_near(figure.by_report, by_kernel);
}

static void trimmed(char **arguments)
{
    use_huge_page_mode(arguments);
    size_t at_start = held_bytes();
    struct burst burst = burst_create(parse_load(arguments[0]), HEAP_BYTES);
    burst_fill(&burst);
    void *survivors = burst_spare_survivors(&burst);
    size_t when_full = held_growth(at_start + burst.count * sizeof *burst.blocks);
    struct figures full = read_figures();

    burst_free(&burst);
    burst_destroy(&burst);
    malloc_trim(0);
    size_t when_trimmed = held_growth(at_start);
    struct figures after = read_figures();
    struct figure returned = {after.returned.by_heap_stats - full.returned.by_heap_stats,
                              after.returned.by_report - full.returned.by_report};

    bool all_agree = agrees("resident when full", full.resident, when_full);
    all_agree &= agrees("resident when trimmed", after.resident, when_trimmed);
    all_agree &=
        agrees("returned", returned, when_full > when_trimmed ? when_full - when_trimmed : 0);
    REQUIRE(all_agree, "a figure is out by over 5%% and 4 MiB");
    chain_free(&survivors);
}

/* Sizes run from the one given to twice that. One block in four is filled. */
static void untouched(char **arguments)
{
    size_t least = parse_size(arguments[0]);
    REQUIRE(least > 0, "blocks need a size");
    use_huge_page_mode(arguments);
    size_t at_start = held_bytes();
    uint64_t random = 1;
    for (size_t total = 0, count = 0; total < HEAP_BYTES; count++) {
        size_t size = least + random_below(&random, least);
        if (count % 4 == 0)
            allocate_filled(size);
        else
            must_allocate(size);
        total += size;
    }
    size_t held = held_growth(at_start);
    REQUIRE(agrees("resident", read_figures().resident, held), "it is out by over 5%% and 4 MiB");
}

const struct scenario scenarios[] = {
    {"trimmed", LOADS " " HUGE_PAGE_MODES, trimmed},
    {"untouched", "LEAST_SIZE " HUGE_PAGE_MODES, untouched},
    {NULL, NULL, NULL},
};
