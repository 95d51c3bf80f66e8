/* The settings in force. heaps/operations/configure.c writes each field under the registry lock;
 * everyone else reads single fields with LOAD. */
#ifndef HEAPS_BASE_TUNING_H
#define HEAPS_BASE_TUNING_H

#include "heaps/base/settings.h"
#include "heaps/os/compiler.h"

extern INTERNAL struct engine_settings tuning;

/* Whether freed blocks may wait in a thread's caches. */
static inline bool tuning_allows_caching(void)
{
    return LOAD(tuning.thread_cache) && !LOAD(tuning.disclaim_on_free);
}

static inline bool tuning_allows_fast_path(void)
{
    return tuning_allows_caching() && !LOAD(tuning.diverted);
}

static inline bool tuning_retains_everything(void)
{
    return LOAD(tuning.retained) == SIZE_MAX;
}

/* Whether a thread may be given a block of another automatic heap that it has freed. */
static inline bool tuning_allows_mixing(void)
{
    return !LOAD(tuning.heaps_were_chosen) || LOAD(tuning.consider_size);
}

/* SIZE_MAX if there is none in force. */
static inline size_t tuning_mmap_threshold(void)
{
    size_t threshold = LOAD(tuning.mmap_threshold);
    return likely(!threshold) || LOAD(tuning.never_maps) || tuning_retains_everything() ? SIZE_MAX
                                                                                        : threshold;
}

#endif
