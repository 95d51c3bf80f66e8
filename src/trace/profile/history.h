/* The samples of each stack and rough size: live now, live at the peak, and ever taken.
 *
 * There is no lock, since a signal handler that calls exit reads them. Threads that race may each
 * add a record, or blur the moment of the peak, which does no harm. */
#ifndef SRC_TRACE_PROFILE_HISTORY_H
#define SRC_TRACE_PROFILE_HISTORY_H

#include "src/trace/records/tally.h"

/* Viewers scale by a line's mean size, so very different sizes get different keys. */
static inline size_t sample_key(size_t size)
{
    return ceil_log2(size);
}

enum history_event {
    SAMPLE_TAKEN,
    SAMPLE_FREED,
    SAMPLE_RESTORED /* a realloc has failed */
};

/* The bytes that a sample of this size stands for. */
size_t sample_weight(size_t size, size_t rate);

void history_note(const struct record *, enum history_event, size_t rate);
void history_clear(void);

void history_copy_ever(struct tally *);
/* Returns when the peak was, as os_milliseconds. */
uint64_t history_copy_peak(struct tally *);

#endif
