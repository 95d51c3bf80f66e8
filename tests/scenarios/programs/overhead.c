/* What live blocks cost beyond the bytes asked for, and what a refused request costs the rest. */
#include "../support/blocks.h"
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/scenario.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* Enough for the last huge page, partly used, to matter little. */
#define LIVE_BYTES (128 * MIB)
#define MOST_OVERHEAD 1.07

static void *fill(size_t size, size_t count)
{
    void *chain = NULL;
    for (size_t i = 0; i < count; i++)
        chain_push(&chain, allocate_filled(size));
    return chain;
}

static bool packs_tightly(size_t size)
{
    /* A forked child maps the program's code afresh as it runs it, which is no cost of the blocks.
     */
    free(allocate_filled(size));
    printf("%zu bytes: ", size);
    size_t before = held_bytes();
    size_t count = LIVE_BYTES / size;
    fill(size, count);
    double ratio = (double)held_growth(before) / (double)(count * size);
    printf("%.3f\n", ratio);
    return ratio <= MOST_OVERHEAD;
}

static void headers(char **arguments)
{
    size_t header = parse_size(arguments[0]);
    bool all_tight = true;
    for (size_t power = KIB; power <= 64 * KIB; power *= 2) {
        pid_t child = fork_in_huge_page_mode(arguments);
        if (child == 0)
            _exit(packs_tightly(power + header) ? EXIT_SUCCESS : EXIT_FAILURE);
        all_tight &= child_succeeds(child);
    }
    REQUIRE(all_tight, "blocks take over %.2f times the bytes asked for", MOST_OVERHEAD);
}

struct entry {
    struct entry *next;
    size_t size;
};

/* Returns the bytes that were freed. */
static size_t evict_nine_in_ten(struct entry **link, uint64_t *random)
{
    size_t freed = 0;
    while (*link) {
        struct entry *entry = *link;
        if (random_below(random, 10) == 0) {
            link = &entry->next;
        } else {
            *link = entry->next;
            freed += entry->size;
            free(entry);
        }
    }
    return freed;
}

static void shifting_cache(char **arguments)
{
    size_t growth_percent = parse_size(arguments[0]);
    REQUIRE(growth_percent > 0, "the entries must grow");
    use_huge_page_mode(arguments);
    struct entry *entries = NULL;
    uint64_t random = 1;
    size_t live = 0;
    for (size_t least = 100; least < 64 * KIB; least += least * growth_percent / 100) {
        while (live < LIVE_BYTES) {
            size_t size = least + random_below(&random, least / 4);
            struct entry *entry = allocate_filled(size);
            *entry = (struct entry){entries, size};
            entries = entry;
            live += size;
        }
        printf("from %zu bytes: %zu MiB\n", least, held_bytes() / MIB);
        live -= evict_nine_in_ten(&entries, &random);
    }
    require_bytes_under("peak", peak_held_bytes(), 300 * MIB);
}

static void locked_future(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    REQUIRE(size >= sizeof(void *), "a block must hold a pointer");
    use_huge_page_mode(arguments);
    if (!may_lock(GIB))
        skip("this user may not lock enough memory");
    REQUIRE(mlockall(MCL_FUTURE) == 0, "mlockall failed: %m");
    void *chain = fill(size, 63 * MIB / size);
    require_bytes_under("held", held_bytes(), 90 * MIB);
    chain_free(&chain);
}

static void ask_in_vain(int round)
{
    const size_t size = 4096 * GIB;
    void *block = round % 3 == 0   ? malloc(size)
                  : round % 3 == 1 ? calloc(1, size)
                                   : aligned_alloc(MIB, size);
    if (block)
        skip("this machine promises 4 TiB");
}

static void refused_request(char **arguments)
{
    size_t size = parse_size(arguments[0]);
    REQUIRE(size >= sizeof(void *), "a block must hold a pointer");
    use_huge_page_mode(arguments);
    size_t faults_before = 0;
    for (int round = 0; round < 110; round++) {
        if (round == 10)
            faults_before = page_fault_count();
        void *chain = fill(size, 100 * KIB / size);
        chain_free(&chain);
        ask_in_vain(round);
    }
    require_count_under("page faults in 100 rounds", page_fault_count() - faults_before, 100);
}

const struct scenario scenarios[] = {
    {"headers", "HEADER_SIZE " HUGE_PAGE_MODES, headers},
    {"shifting-cache", "GROWTH_PERCENT " HUGE_PAGE_MODES, shifting_cache},
    {"locked-future", "SIZE " HUGE_PAGE_MODES, locked_future},
    {"refused-request", "SIZE " HUGE_PAGE_MODES, refused_request},
    {NULL, NULL, NULL},
};
