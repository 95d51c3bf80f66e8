/* Reading the heaps of another process, which goes on running. No lock is taken, so the figures of
 * a heap at work are approximate; and nothing that is read is trusted. */
#ifndef HEAPS_OPERATIONS_OUTSIDE_H
#define HEAPS_OPERATIONS_OUTSIDE_H

#include "heaps/owners/counts.h"
#include "heaps/policies/default/counts.h"

/* Addresses in the process that filled it in. The first two fields never change their meaning. */
struct engine_root {
    uint64_t layout; /* differs if the engine's records do */
    const size_t *held_bytes;
    const void *records, *heap_count, *automatic_count, *threads, *settings, *ownerless;
};

void engine_describe_root(struct engine_root *);

/* As engine_heap_count; negative if the records are another version's, or cannot be read. */
int engine_count_from_outside(const struct engine_root *, memory_reader *);
/* Fills in `count` rows; a number with no heap gets a row whose own is negative. Returns the limit
 * of the process. */
size_t engine_stats_from_outside(const struct engine_root *, memory_reader *,
                                 struct heap_stats *rows, int count);

/* The first is this process's own survey, and sets `read` itself. It holds each heap's locks while
 * it lists that heap. In the second, a run may come twice or not at all. */
void engine_survey(struct heap_survey *);
void engine_survey_from_outside(const struct engine_root *, struct heap_survey *);

#endif
