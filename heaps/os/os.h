/* The engine's only way to the kernel. No call changes errno. */
#ifndef HEAPS_OS_OS_H
#define HEAPS_OS_OS_H

#include "heaps/os/compiler.h"

#define HUGE_PAGE_SIZE (2 * MIB)

extern INTERNAL size_t os_known_page_size;
COLD size_t os_read_page_size(void);

static inline size_t os_page_size(void)
{
    size_t size = LOAD(os_known_page_size);
    return likely(size) ? size : os_read_page_size();
}

/* Whole pages, rounded down. */
static inline size_t pages_in(size_t bytes)
{
    return bytes >> lowest_bit(os_page_size());
}

/* For a mask with a bit for each page. */
static inline size_t bytes_in_pages(uint64_t pages)
{
    return count_bits(pages) * os_page_size();
}

/* Zeroed memory without huge pages, at `hint` if that is free. NULL on failure. */
void *os_map(void *hint, size_t size);
bool os_unmap(void *start, size_t size);
/* May move the pages. NULL on failure, with the old range intact. */
void *os_remap(void *start, size_t old_size, size_t new_size);
/* On success the range is zero and not resident. Fails for locked memory. */
bool os_purge(void *start, size_t size);
/* Makes pages resident, for much less than a fault on each. */
bool os_populate(void *start, size_t size);
void os_allow_huge_pages(void *start, size_t size, bool allowed);
/* Undoes a program's advice that would keep pages from a child or a core dump. */
void os_forget_advice(void *start, size_t size);
/* Asks for a huge page at an aligned range that the caller owns and knows to be zero. Returns
 * whether all of it is now resident; if not, two small pages are. */
bool os_fault_huge_page(void *start);
/* Lets the parts of the huge page around `page` be freed one by one. */
void os_split_huge_page(void *page, bool keeps_contents);

enum page_access {
    ACCESS_NONE,
    ACCESS_READ,
    ACCESS_ALL
};

/* Fails if it would split a mapping past os_mapping_limit. */
bool os_protect(void *start, size_t size, enum page_access);
size_t os_mapping_limit(void);
/* Markers (Linux 6.13) make pages fault without splitting their mapping. The contents are lost. */
bool os_set_guard_markers(void *start, size_t size, bool present);
bool os_has_guard_markers(void);

uint64_t os_milliseconds(void); /* monotonic and coarse */
uint64_t os_random(void);
uint64_t os_secret(void); /* as random as the kernel can make it, or 0 */
int os_usable_cpus(void);
unsigned os_current_cpu(void); /* goes through libc: not under a lock */

/* Whether libc is glibc 2.`minor` or later. */
bool os_glibc_is_at_least(unsigned minor);
/* False if libc cannot tell. */
bool os_process_has_one_thread(void);
int os_process_id(void);
int os_thread_id(void);
bool os_thread_is_gone(int process_id, int thread_id);

/* Instant while the process has one thread; later it takes some 10 ms. A fork inherits it. */
void os_prepare_fence(void);
/* A full memory barrier in every running thread of the process. False if the kernel has none. */
bool os_fence_all_threads(void);

void os_wait(int *word, int expected, long milliseconds);
void os_wake_one(int *word);
/* Sleeps for about as long as another thread takes to wake. */
void os_nap(void);

#endif
