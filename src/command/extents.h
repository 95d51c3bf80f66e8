/* Reading a survey of a process's heaps, and weighing it against the process's page table. */
#ifndef SRC_COMMAND_EXTENTS_H
#define SRC_COMMAND_EXTENTS_H

#include "heaps/face/engine.h"
#include "src/command/page_table.h"

#define MOST_CLASSES 128

struct extents {
    const struct extent **runs; /* in order of address, and none overlaps another */
    size_t run_count;
    uint64_t *cached; /* the addresses of the blocks in threads' caches, in order */
    size_t cached_count;
    uint64_t run_bytes, record_bytes;
};

struct class_waste {
    uint64_t block_size, bytes;
};

/* Resident bytes, but for `all_live`. */
struct weights {
    uint64_t live, reclaimable, fragmented;
    uint64_t other;                           /* in the runs of the 3.1 and debug policies */
    uint64_t all_live;                        /* in the default policy's blocks, resident or not */
    struct class_waste classes[MOST_CLASSES]; /* of `fragmented`, largest first */
};

/* What makes no sense is left out. The result points into `bytes`, which malloc has aligned. */
struct extents extents_read(const char *bytes, size_t size);
void extents_free(struct extents *);

/* False if the kernel will not say which pages are resident. */
bool extents_weigh(const struct extents *, pid_t, bool only_unshared, struct weights *);

#endif
