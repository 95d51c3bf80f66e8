/* A process's whole resident set, in parts. */
#ifndef SRC_COMMAND_MEMORY_H
#define SRC_COMMAND_MEMORY_H

#include "src/command/extents.h"
#include "src/report/snapshot.h"

enum part {
    PART_LIVE,
    PART_RECLAIMABLE,
    PART_FRAGMENTED,
    PART_BOOKKEEPING,
    PART_NOT_MALLOC,
    PART_FILES,
    PART_COUNT
};

#define NAMED_CLASSES 3

struct memory {
    uint64_t resident;
    uint64_t parts[PART_COUNT]; /* they add up to it */
    bool is_approximate;
    bool is_estimated;       /* from the heaps' totals, which make all free memory reclaimable */
    uint64_t kept_by_policy; /* of the fragmented part, under the 3.1 and debug policies */
    struct class_waste classes[NAMED_CLASSES]; /* the most fragmented ones */
};

/* Of the snapshot's process. If `share` is given, it gets the parts again, with each page divided
 * among the processes that map it. */
struct memory memory_measure(const struct snapshot *, struct memory *share);

void memory_add(struct memory *total, const struct memory *);

#endif
