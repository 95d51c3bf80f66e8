/* The measures and the huge-page modes, tried on mappings whose cost is known. */
#include "../support/held.h"
#include "../support/huge_pages.h"
#include "../support/measure.h"
#include "../support/regions.h"
#include "../support/scenario.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SPAN (32 * MIB)
/* The resident set starts ahead of the charge by the program's code. */
#define TOLERANCE (3 * MIB)

static char *map_span(void)
{
    size_t huge_size = required_huge_page_size();
    if (huge_size > SPAN)
        skip("huge pages are too large here");
    char *start = map_scratch(SPAN + huge_size);
    return start + -(uintptr_t)start % huge_size;
}

static void require_about(const char *what, size_t bytes, size_t expected)
{
    printf("%s: %.1f MiB (expected %zu)\n", what, (double)bytes / MIB, expected / MIB);
    REQUIRE(bytes < expected + TOLERANCE && expected < bytes + TOLERANCE, "%s is wrong", what);
}

static void partly_purged(char **arguments)
{
    bool huge = parse_choice(arguments[0], "small|huge");
    use_huge_page_mode(arguments);
    if (!can_see_page_frames())
        skip("only root can tell what a partly mapped huge page costs");
    char *span = map_span();
    madvise(span, SPAN, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    size_t page_size = (size_t)getpagesize(), huge_size = required_huge_page_size();
    size_t held = held_bytes(), resident = resident_bytes();

    /* Most kernels answer reads with the shared zero page, which is neither resident nor held. */
    span[0] = 1;
    for (size_t offset = page_size; offset < SPAN; offset += page_size)
        REQUIRE(((volatile char *)span)[offset] == 0, "new memory is not zero");
    require_about("held after reading", held_growth(held), resident_bytes() - resident);
    madvise(span, SPAN, MADV_DONTNEED);

    memset(span, 1, SPAN);
    if (huge && huge_page_bytes() < SPAN)
        skip("the kernel has no huge pages to spare");
    require_about("held after writing", held_growth(held), SPAN);

    /* Of each huge page, the second small page and the last stay. */
    for (char *start = span; start < span + SPAN; start += huge_size) {
        madvise(start, page_size, MADV_DONTNEED);
        madvise(start + 2 * page_size, huge_size - 3 * page_size, MADV_DONTNEED);
    }
    require_bytes_under("resident after purging most", resident_bytes(), resident + TOLERANCE);
    require_about("held after purging most", held_growth(held), huge ? SPAN : 0);

    madvise(span, SPAN, MADV_DONTNEED);
    require_about("held after purging all", held_growth(held), 0);
}

static void commit_charge(char **arguments)
{
    use_huge_page_mode(arguments);
    size_t before = committed_bytes();
    void *span = map_scratch(SPAN);
    madvise(span, SPAN, MADV_DONTNEED);
    require_about("committed when purged", committed_bytes() - before, SPAN);
    void *reserved = mmap(span, SPAN, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
    REQUIRE(reserved == span, "cannot replace a mapping: %m");
    require_about("committed when only reserved", committed_bytes() - before, 0);
}

static void mapping(char **arguments)
{
    static const int advice[] = {MADV_NORMAL, MADV_HUGEPAGE, MADV_NOHUGEPAGE};
    int chosen = parse_choice(arguments[0], "plain|willing|unwilling");
    bool huge = parse_choice(arguments[1], "small|huge");
    use_huge_page_mode(arguments);
    char *span = map_span();
    madvise(span, SPAN, advice[chosen]);
    size_t before = huge_page_bytes();
    memset(span, 1, SPAN);
    size_t gained = huge_page_bytes() - before;
    printf("in huge pages: %zu MiB\n", gained / MIB);
    REQUIRE((gained > 0) == huge, "the mode is not in force");
}

const struct scenario scenarios[] = {
    {"partly-purged", "small|huge " HUGE_PAGE_MODES, partly_purged},
    {"commit-charge", HUGE_PAGE_MODES, commit_charge},
    {"mapping", "plain|willing|unwilling small|huge " HUGE_PAGE_MODES, mapping},
    {NULL, NULL, NULL},
};
