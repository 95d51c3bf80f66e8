/* The report model: each heap read once, so that every format shows one set of heaps and totals
 * that add up, however heaps come and go. It holds no pointers, and the monitor sends it as it is;
 * a change of layout needs a new MONITOR_PROTOCOL. */
#ifndef SRC_REPORT_SNAPSHOT_H
#define SRC_REPORT_SNAPSHOT_H

#include <stdint.h>

#include "src/report/report.h"

enum figure {
    FIGURE_THREADS,
    FIGURE_BLOCKS,
    FIGURE_IN_USE,
    FIGURE_FREE,
    FIGURE_ACQUIRED,
    FIGURE_RESIDENT,
    FIGURE_PEAK,
    FIGURE_LIMIT,
    FIGURE_RETURNED,
    FIGURE_FAILURES,
    FIGURE_COUNT
};

struct figure_spec {
    char name[12];
    char help[64];
    bool is_bytes;
    bool has_total; /* the process as a whole has such a figure */
    bool only_grows;
};

extern const struct figure_spec figure_specs[FIGURE_COUNT];

struct heap_row {
    uint32_t number;
    uint16_t policy;
    uint16_t is_created;
    uint64_t alignment;
    uint64_t figures[FIGURE_COUNT];
    char name[HEAP_NAME_SIZE];
};

struct snapshot {
    uint32_t heap_count;
    uint32_t capacity : 24;
    uint32_t is_from_outside : 1;
    uint32_t is_shadowed : 1; /* as program_is_shadowed */
    uint64_t process;
    char program[128];
    char library_version[16];
    uint64_t shared_free, shared_records;
    uint64_t total[FIGURE_COUNT]; /* sums, but for the limit, which is the process's own */
    struct heap_row heaps[];
};

#define SNAPSHOT_FOR_EACH_HEAP(heap, snapshot)              \
    for (const struct heap_row *(heap) = (snapshot)->heaps; \
         (heap) < (snapshot)->heaps + (snapshot)->heap_count; (heap)++)

static inline size_t snapshot_size(size_t heap_count)
{
    return sizeof(struct snapshot) + heap_count * sizeof(struct heap_row);
}

/* Takes nothing from the heaps. NULL if there is no memory. */
struct snapshot *snapshot_take(void);
void snapshot_release(struct snapshot *);

/* Its own name, or one made of its number. `name` has HEAP_NAME_SIZE bytes. */
void snapshot_name_heap(char *name, const struct heap_stats *);
/* There must be room for it. */
void snapshot_add_heap(struct snapshot *, const struct heap_stats *, size_t resident);
/* Whether another allocator has served every call of malloc. */
bool snapshot_shows_no_use(const struct snapshot *);

void snapshot_write(struct writer *, const struct snapshot *, enum report_format);

#endif
