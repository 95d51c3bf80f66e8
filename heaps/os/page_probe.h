/* Asking the kernel which pages are resident. No call changes errno. */
#ifndef HEAPS_OS_PAGE_PROBE_H
#define HEAPS_OS_PAGE_PROBE_H

#include "heaps/os/os.h"

struct page_probe {
    bool is_filtered;
    int page_table; /* then a descriptor, if it is not negative */
};

/* systemd's usual filter kills a process that calls mincore, and no call tells one filter from
 * another. So under any, /proc/self/pagemap is read instead. */
bool os_is_filtered(void);
struct page_probe page_probe_begin(void);
void page_probe_end(const struct page_probe *);

/* Bytes of a range that are not resident; 0 if the kernel will not say. */
size_t os_absent_bytes(const struct page_probe *, void *start, size_t size);

#endif
