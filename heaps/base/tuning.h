/* The settings in force. heaps/operations/configure.c writes each field under the registry lock;
 * everyone else reads single fields with LOAD. */
#ifndef HEAPS_BASE_TUNING_H
#define HEAPS_BASE_TUNING_H

#include "heaps/base/settings.h"
#include "heaps/os/compiler.h"

extern INTERNAL struct engine_settings tuning;

/* Whether freed small blocks may wait in a thread's cache or outbox. */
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

#endif
