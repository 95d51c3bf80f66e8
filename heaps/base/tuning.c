#include "heaps/base/tuning.h"

/* heap_count depends on the machine: the registry fills it in on first use. */
struct engine_settings tuning CACHE_ALIGNED = {
    .selection = SELECT_ROUND_ROBIN,
    .policy = POLICY_DEFAULT,
    .alignment = MIN_ALIGNMENT,
    .hugepages = HUGEPAGES_AUTO,
    .thread_cache = true,
    .guard = {.watches_freed = true, .alignment = MIN_ALIGNMENT, .largest = SIZE_MAX},
};
