/* The process's supply of guard pages. Each costs a page of padding, and perhaps two mappings. */
#ifndef HEAPS_POLICIES_GUARD_BARRIER_H
#define HEAPS_POLICIES_GUARD_BARRIER_H

#include "heaps/os/os.h"
#include "heaps/policies/guard/observer.h"

enum barrier {
    BARRIER_NONE,
    BARRIER_MARKER,     /* in the page table: it splits no mapping */
    BARRIER_PROTECTION, /* mprotect */
    BARRIER_KEEPING,    /* the same, but no page is dropped, which an RDMA library would miss */
};

/* Makes a page a guard. BARRIER_NONE if the supply has run out. Only a few may keep their pages. */
enum barrier barrier_raise(char *page, bool keeps_pages);
/* Opens a range that has one guard page. False if the kernel refuses. */
bool barrier_remove(enum barrier, char *start, size_t size);

/* A marker beside a sealed page costs neither padding nor mappings. These take it out of the count
 * of guards, and put it back whether or not one is available. */
void barrier_stop_counting(void);
void barrier_count_again(void);

/* For the pages before a guard. Their contents may be lost. */
bool barrier_seal(enum barrier, char *start, size_t size);
bool barrier_unseal(enum barrier, char *start, size_t size);

/* The most guards there can be at once, as far as is known yet. */
size_t barrier_supply(void);
bool barrier_is_available(void);
/* What sets that number. */
enum guard_shortage barrier_shortage(void);

#endif
