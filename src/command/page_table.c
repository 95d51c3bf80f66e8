#include "src/command/page_table.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "src/command/command.h"

#define ENTRY_PRESENT ((uint64_t)1 << 63)
#define ENTRY_EXCLUSIVE ((uint64_t)1 << 56)
/* A damaged record can name any range. This many take a second or two. */
#define MOST_ENTRIES ((uint64_t)1 << 28)

/* PAGEMAP_SCAN of Linux 6.7, which older headers lack. It answers in ranges, and knows the page of
 * zeros, which is mapped where memory has only been read but is not in the resident set. */
struct scan {
    uint64_t size, flags, start, end, walk_end, regions, region_count, most_pages;
    uint64_t inverted, required, any_of, returned;
};

struct region {
    uint64_t start, end, categories;
};

#define SCAN_REQUEST _IOWR('f', 16, struct scan)
#define CATEGORY_PRESENT (1 << 3)
#define CATEGORY_ZERO_PAGE (1 << 5)

bool page_table_open(struct page_table *table, pid_t id, bool only_unshared)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/pagemap", id);
    *table = (struct page_table){.fd = open(path, O_RDONLY | O_CLOEXEC),
                                 .only_unshared = only_unshared,
                                 .cannot_scan = only_unshared,
                                 .entries_left = MOST_ENTRIES};
    return table->fd >= 0;
}

void page_table_close(struct page_table *table)
{
    close(table->fd);
    free(table->ranges);
}

static void add_range(struct page_table *table, uint64_t start, uint64_t end)
{
    struct page_range last =
        table->count ? table->ranges[table->count - 1] : (struct page_range){0};
    if (table->count && last.end >= start) {
        table->ranges[table->count - 1].end = max_size(last.end, end);
        return;
    }
    table->ranges = grow_array(table->ranges, table->count, sizeof *table->ranges);
    table->ranges[table->count++] =
        (struct page_range){start, end, last.bytes_before + last.end - last.start};
}

/* Returns the address that it got to. */
static uint64_t scan(struct page_table *table, uint64_t start, uint64_t end)
{
    static struct region regions[512];
    while (start < end && !table->cannot_scan) {
        struct scan request = {.size = sizeof request,
                               .start = start,
                               .end = end,
                               .regions = (uintptr_t)regions,
                               .region_count = sizeof regions / sizeof *regions,
                               .inverted = CATEGORY_ZERO_PAGE,
                               .required = CATEGORY_PRESENT | CATEGORY_ZERO_PAGE,
                               .returned = CATEGORY_PRESENT};
        /* Not ioctl(), whose request has a different type in each libc. */
        long count = syscall(SYS_ioctl, table->fd, (unsigned long)SCAN_REQUEST, &request);
        for (long nth = 0; nth < count; nth++)
            add_range(table, regions[nth].start, regions[nth].end);
        table->cannot_scan = count < 0 || request.walk_end <= start;
        if (!table->cannot_scan)
            start = request.walk_end;
    }
    return start;
}

bool page_table_load(struct page_table *table, uint64_t start, uint64_t end)
{
    static uint64_t entries[8192];
    uint64_t page = os_page_size();
    uint64_t wanted = ENTRY_PRESENT | (table->only_unshared ? ENTRY_EXCLUSIVE : 0);
    for (start = scan(table, start, end); start < end;) {
        size_t asked = min_size((end - start) / page * sizeof *entries, sizeof entries);
        ssize_t got = pread(table->fd, entries, asked, (off_t)(start / page * sizeof *entries));
        size_t count = got > 0 ? (size_t)got / sizeof *entries : 0;
        if (count == 0 || count > table->entries_left)
            return false;
        table->entries_left -= count;
        for (size_t first = 0, past; first < count; first = past + 1) {
            for (past = first; past < count && (entries[past] & wanted) == wanted;)
                past++;
            if (past > first)
                add_range(table, start + first * page, start + past * page);
        }
        start += count * page;
    }
    return true;
}

static uint64_t resident_below(const struct page_table *table, uint64_t address)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (table->ranges[middle].start < address)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == 0)
        return 0;
    const struct page_range *range = &table->ranges[low - 1];
    return range->bytes_before + min_size(address, range->end) - range->start;
}

uint64_t page_table_resident(const struct page_table *table, uint64_t start, uint64_t size)
{
    return resident_below(table, start + size) - resident_below(table, start);
}
