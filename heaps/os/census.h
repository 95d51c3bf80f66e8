/* Asking the kernel which pages are resident. No call changes errno. */
#ifndef HEAPS_OS_CENSUS_H
#define HEAPS_OS_CENSUS_H

#include "heaps/os/os.h"

struct os_census {
    bool is_filtered;
    int page_table; /* then a descriptor, if it is not negative */
};

/* systemd's usual filter kills a process that calls mincore, and no call tells one filter from
 * another. So under any, /proc/self/pagemap is read instead. */
bool os_is_filtered(void);
struct os_census os_census_begin(void);
void os_census_end(const struct os_census *);

/* Bytes of a range that are not resident; 0 if the kernel will not say. */
size_t os_absent_bytes(const struct os_census *, void *start, size_t size);

#endif
