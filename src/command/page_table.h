/* Asking the kernel which of another process's pages are resident. Yama's usual setting allows it,
 * even where it forbids reading the memory. */
#ifndef SRC_COMMAND_PAGE_TABLE_H
#define SRC_COMMAND_PAGE_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct page_range {
    uint64_t start, end;
    uint64_t bytes_before; /* in the earlier ranges */
};

struct page_table {
    int fd;
    bool only_unshared; /* pages that another process maps too count as absent */
    bool cannot_scan;
    uint64_t entries_left;
    struct page_range *ranges; /* the resident ones, in order */
    size_t count;
};

/* False if we may not. */
bool page_table_open(struct page_table *, pid_t, bool only_unshared);
void page_table_close(struct page_table *);

/* Learns about whole pages, above all that it was asked about before. False if it cannot. */
bool page_table_load(struct page_table *, uint64_t start, uint64_t end);

uint64_t page_table_resident(const struct page_table *, uint64_t start, uint64_t size);

#endif
