/* Changing the settings while threads run. */
#include "heaps/base/tuning.h"
#include "heaps/operations/policy_table.h"
#include "heaps/operations/reclaim.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/limits.h"

struct engine_settings engine_current_settings(void)
{
    registry_enter();
    struct engine_settings settings = tuning;
    lock_release(&registry_lock);
    return settings;
}

static void publish(const struct engine_settings *settings)
{
    if (settings->heap_count != tuning.heap_count || settings->heap_cap != tuning.heap_cap ||
        settings->selection != tuning.selection)
        threads_choose_again();
    STORE(tuning.heap_count, settings->heap_count);
    STORE(tuning.heap_cap, settings->heap_cap);
    STORE(tuning.selection, settings->selection);
    STORE(tuning.heaps_were_chosen, settings->heaps_were_chosen);
    STORE(tuning.consider_size, settings->consider_size);
    STORE(tuning.policy, settings->policy);
    STORE(tuning.alignment, settings->alignment);
    STORE(tuning.hugepages, settings->hugepages);
    STORE(tuning.thread_cache, settings->thread_cache);
    STORE(tuning.disclaim_on_free, settings->disclaim_on_free);
    STORE(tuning.retained, settings->retained);
    STORE(tuning.mmap_threshold, settings->mmap_threshold);
    STORE(tuning.never_maps, settings->never_maps);
    STORE(tuning.limit, settings->limit);
    STORE(tuning.diverted, settings->diverted);
    STORE(tuning.guard.in_every_heap, settings->guard.in_every_heap);
    STORE(tuning.guard.is_readable, settings->guard.is_readable);
    STORE(tuning.guard.watches_freed, settings->guard.watches_freed);
    STORE(tuning.guard.alignment, settings->guard.alignment);
    STORE(tuning.guard.smallest, settings->guard.smallest);
    STORE(tuning.guard.largest, settings->guard.largest);
    STORE(tuning.guard.sample_interval, settings->guard.sample_interval);
    counting_set_reason(COUNT_FOR_GUARDS, settings->guard.sample_interval > 0);
}

static void update_heap(struct heap *heap)
{
    if (!heap->created)
        STORE(heap->policy, tuning.policy);
    STORE(heap->alignment, max_size(tuning.alignment, heap->own_alignment));
    heap_forget_fullness(heap);
}

static bool is_valid(const struct engine_settings *settings)
{
    return settings->heap_count >= 1 && settings->heap_count <= MAX_AUTOMATIC_HEAPS &&
           (unsigned)settings->policy < POLICY_COUNT &&
           (settings->alignment & (settings->alignment - 1)) == 0;
}

bool engine_configure(void (*edit)(struct engine_settings *, const void *context),
                      const void *context)
{
    registry_enter();
    struct engine_settings settings = tuning;
    edit(&settings, context);
    bool was_caching = tuning_allows_caching();
    bool adopted = is_valid(&settings);
    if (adopted) {
        bool capped = settings.heap_cap > 0 && settings.heap_cap < settings.heap_count;
        adopted = registry_set_automatic_count(capped ? settings.heap_cap : settings.heap_count);
    }
    if (adopted) {
        publish(&settings);
        for (int number = 0; number < registry_records(); number++) {
            struct heap *heap = registry_record(number);
            if (heap && heap->exists)
                update_heap(heap);
        }
        for (int id = 0; id < POLICY_COUNT; id++) {
            if (policies[id]->on_new_settings)
                policies[id]->on_new_settings();
        }
    }
    bool stopped_caching = was_caching && !tuning_allows_caching() && registry_records() > 0;
    lock_release(&registry_lock);
    if (stopped_caching)
        engine_disclaim();
    else if (!process_fits_limit(0))
        reclaim_everywhere(RECLAIM_FOR_REQUEST);
    allowance_catch_up();
    return adopted;
}
