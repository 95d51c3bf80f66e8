/* This process's mappings, as /proc/self/smaps describes them. Nothing here calls the allocator. */
#ifndef SCENARIOS_REGIONS_H
#define SCENARIOS_REGIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct region {
    uintptr_t start;
    uintptr_t end;
    size_t page_size; /* the kernel's, which an emulator hides from sysconf */
    size_t anonymous_bytes;
    size_t huge_bytes;
    bool has_file;
    bool accountable;
    bool refuses_huge_pages;
};

void visit_regions(void (*visit)(const struct region *, void *context), void *context);

/* This process's share of Committed_AS. */
size_t committed_bytes(void);
/* In huge pages that are mapped whole. */
size_t huge_page_bytes(void);

#endif
