#include "held.h"

#include "measure.h"
#include "regions.h"
#include "scenario.h"

#include <fcntl.h>
#include <linux/kernel-page-flags.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGEMAP_PRESENT ((uint64_t)1 << 63)
#define PAGEMAP_FILE ((uint64_t)1 << 61)
#define PAGEMAP_FRAME (((uint64_t)1 << 55) - 1)
#define FLAG(name) ((uint64_t)1 << KPF_##name)

struct probe {
    int pagemap;
    int page_flags;
    uint64_t *heads; /* a hash set of the compound pages that have been counted */
    size_t head_capacity;
    uint64_t latest_head;
    uint64_t latest_length;
    size_t bytes;
};

static size_t highest_held;

static size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static uint64_t read_entry(int file, uint64_t index)
{
    uint64_t entry;
    return pread(file, &entry, sizeof entry, (off_t)(index * sizeof entry)) > 0 ? entry : 0;
}

static void probe_stack(const struct region *region, void *found)
{
    uintptr_t address = (uintptr_t)found;
    if (address < region->start || address >= region->end)
        return;
    int pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
    if (pagemap < 0)
        return;
    *(bool *)found = read_entry(pagemap, address / region->page_size) & PAGEMAP_FRAME;
    close(pagemap);
}

bool can_see_page_frames(void)
{
    static bool asked, answer;
    if (asked)
        return answer;
    bool found = false;
    if (access("/proc/kpageflags", R_OK) == 0)
        visit_regions(probe_stack, &found);
    if (!found)
        printf("page frames are hidden from this user: memory held is the resident set\n");
    asked = true;
    answer = found;
    return answer;
}

static bool is_new_head(struct probe *probe, uint64_t head)
{
    size_t slot = (head * 0x9E3779B97F4A7C15U >> 32) % probe->head_capacity;
    for (; probe->heads[slot]; slot = (slot + 1) % probe->head_capacity)
        if (probe->heads[slot] == head)
            return false;
    probe->heads[slot] = head;
    return true;
}

/* How many pages the frame adds to the probe. A compound page's length is a power of two, to which
 * it is aligned. */
static size_t count_frame(struct probe *probe, uint64_t frame)
{
    if (frame - probe->latest_head < probe->latest_length)
        return 0;
    uint64_t flags = read_entry(probe->page_flags, frame);
    if (flags & FLAG(ZERO_PAGE))
        return 0;
    if (!(flags & (FLAG(COMPOUND_HEAD) | FLAG(COMPOUND_TAIL))))
        return 1;

    uint64_t head = frame, length = 2;
    while (head && read_entry(probe->page_flags, head) & FLAG(COMPOUND_TAIL))
        head &= head - 1;
    while (read_entry(probe->page_flags, head + length) & FLAG(COMPOUND_TAIL))
        length *= 2;
    probe->latest_head = head;
    probe->latest_length = length;
    return is_new_head(probe, head) ? length : 0;
}

static void count_region(const struct region *region, void *context)
{
    struct probe *probe = context;
    if (region->anonymous_bytes == 0)
        return;
    uint64_t entries[512];
    size_t end = region->end / region->page_size;
    for (size_t page = region->start / region->page_size; page < end; page += LENGTH(entries)) {
        size_t count = end - page < LENGTH(entries) ? end - page : LENGTH(entries);
        size_t size = count * sizeof *entries;
        ssize_t got = pread(probe->pagemap, entries, size, (off_t)(page * sizeof *entries));
        REQUIRE(got == (ssize_t)size, "cannot read /proc/self/pagemap: %m");
        for (size_t i = 0; i < count; i++)
            if ((entries[i] & (PAGEMAP_PRESENT | PAGEMAP_FILE)) == PAGEMAP_PRESENT)
                probe->bytes += count_frame(probe, entries[i] & PAGEMAP_FRAME) * region->page_size;
    }
}

static size_t charged_bytes(size_t resident)
{
    struct probe probe = {
        .pagemap = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC),
        .page_flags = open("/proc/kpageflags", O_RDONLY | O_CLOEXEC),
        .head_capacity = resident / (4 * KIB) + 4096,
    };
    /* Shared memory is not anonymous, so the probe does not count its own table. */
    size_t table_size = probe.head_capacity * sizeof *probe.heads;
    probe.heads = mmap(NULL, table_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    REQUIRE(probe.pagemap >= 0 && probe.page_flags >= 0 && probe.heads != MAP_FAILED,
            "cannot count page frames: %m");
    visit_regions(count_region, &probe);
    munmap(probe.heads, table_size);
    close(probe.pagemap);
    close(probe.page_flags);
    return probe.bytes;
}

size_t held_bytes(void)
{
    size_t held = resident_bytes();
    if (can_see_page_frames())
        held = larger(held, charged_bytes(held));
    highest_held = larger(highest_held, held);
    return held;
}

size_t held_growth(size_t earlier)
{
    return larger(held_bytes(), earlier) - earlier;
}

size_t peak_held_bytes(void)
{
    size_t resident_peak = peak_resident_bytes();
    held_bytes();
    return larger(highest_held, resident_peak);
}

size_t await_held_under(size_t limit, double seconds)
{
    for (double deadline = monotonic_seconds() + seconds; monotonic_seconds() < deadline;
         usleep(50000)) {
        /* The resident set is much cheaper to read, and is never the larger. */
        size_t held = resident_bytes() < limit ? held_bytes() : limit;
        if (held < limit)
            return held;
    }
    return held_bytes();
}
