/* What top knows beyond one report: the trend, and the largest size classes and stacks. */
#ifndef SRC_COMMAND_INSIGHT_H
#define SRC_COMMAND_INSIGHT_H

#include "src/command/client.h"

#define TREND_POINTS 240
#define MOST_LEADERS 5

struct trend_point {
    uint64_t time, in_use, resident;
};

struct leader {
    uint64_t bytes;
    char label[256]; /* ASCII */
};

struct ranking {
    struct leader leaders[MOST_LEADERS];
    int count;
};

struct insight {
    struct trend_point points[TREND_POINTS]; /* oldest first */
    int point_count;
    struct ranking sizes, stacks;
    bool is_sampling;
};

/* `resident` is the whole process's. It asks the process for the rest, if that answered itself. */
void insight_update(struct insight *, pid_t, const struct snapshot *, uint64_t resident);

/* As "+1.5 MiB/s", over the last ten seconds or two points; "-" until there are two. */
struct numeral insight_growth(const struct insight *, bool of_process);

#endif
