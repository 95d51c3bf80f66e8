/* The memory that a process may have, which a limit can be a percentage of. Nothing here allocates
 * or changes errno. */
#ifndef SRC_SETTINGS_CAPACITY_H
#define SRC_SETTINGS_CAPACITY_H

#include <stddef.h>

/* The monitor sends these numbers, so they never change. */
enum capacity_source {
    CAPACITY_OF_MACHINE,
    CAPACITY_OF_CGROUP_1,
    CAPACITY_OF_CGROUP_2
};

struct capacity {
    size_t bytes; /* 0 if the system will not say */
    enum capacity_source source;
};

/* The least limit from the process's control group up the tree, or the machine's memory if that is
 * less. Every path is taken under `root`, which is empty for the real files. A `process` of 0 is
 * the caller. */
struct capacity capacity_read(const char *root, int process);

#endif
