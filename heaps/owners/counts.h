/* What is counted of a heap. */
#ifndef HEAPS_OWNERS_COUNTS_H
#define HEAPS_OWNERS_COUNTS_H

#include "heaps/base/settings.h"

#define HEAP_NAME_SIZE 128
#define MAX_SIZE_COUNTS 192

struct size_count {
    enum policy_id policy;
    size_t size; /* usable bytes; for page runs, the power of two that bounds them */
    size_t live;
    size_t free;
};

struct heap_stats {
    int number;
    bool created;
    char name[HEAP_NAME_SIZE]; /* the program's bytes, or empty */
    enum policy_id policy;
    size_t alignment;
    size_t limit;
    size_t threads;    /* living threads that allocate here */
    size_t in_use;     /* usable bytes of live blocks */
    size_t blocks;     /* live blocks */
    size_t acquired;   /* bytes held, overhead included; at least in_use + free_bytes */
    size_t peak;       /* most bytes ever in slabs and large blocks at once */
    size_t free_bytes; /* held and ready for reuse */
    size_t free_runs;
    size_t free_run_bytes;   /* the part of free_bytes in whole pages outside slabs */
    size_t largest_free_run; /* or the largest free block, if that is larger */
    size_t mapped_blocks;    /* live blocks with a mapping of their own; part of `blocks` */
    size_t mapped_bytes;     /* part of in_use */
    size_t returned;         /* bytes ever given back to the system */
    size_t failures;         /* requests that got NULL */
};

/* Copies bytes out of another process. False if they are not there. */
typedef bool memory_reader(void *to, const void *from, size_t size);

struct size_counts {
    size_t length;
    struct size_count items[MAX_SIZE_COUNTS]; /* sizes in use only */
};

#endif
