#include "src/process/apply.h"

#include "heaps/face/engine.h"
#include "src/debug/diversion.h"
#include "src/debug/setup.h"
#include "src/settings/implied.h"
#include "src/settings/settings.h"

static void edit_one(struct engine_settings *engine, enum option_id id, size_t number)
{
    switch (id) {
    case OPTION_MULTIHEAP:
        engine->heap_count = (int)number;
        engine->heaps_were_chosen = true;
        break;
    case OPTION_ARENA_MAX:
        engine->heap_cap = (int)number;
        break;
    case OPTION_SELECT:
        engine->selection = (enum heap_selection)number;
        engine->heaps_were_chosen = true;
        break;
    case OPTION_CONSIDERSIZE:
        engine->consider_size = number;
        break;
    case OPTION_POLICY:
        engine->policy = (enum policy_id)number;
        break;
    case OPTION_ALIGN:
        engine->alignment = number;
        break;
    case OPTION_LIMIT:
        engine->limit = number;
        break;
    case OPTION_THREADCACHE:
        engine->thread_cache = number;
        break;
    case OPTION_DISCLAIM:
        engine->disclaim_on_free = number;
        break;
    case OPTION_TRIM_THRESHOLD:
        engine->retained = number;
        break;
    case OPTION_MMAP_THRESHOLD:
        engine->mmap_threshold = number == SIZE_MAX ? 0 : max_size(number, os_page_size());
        break;
    case OPTION_MMAP_MAX:
        engine->never_maps = number == 0;
        break;
    case OPTION_HUGEPAGES:
        engine->hugepages = (enum hugepage_mode)number;
        break;
    default:
        break;
    }
}

static void edit_engine(struct engine_settings *engine, const void *context)
{
    const struct option_values *values = context;
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (option_is_given(values, id))
            edit_one(engine, id, values->of[id].number);
}

static bool adopt(const struct option_values *values, const struct destination *chosen)
{
    settings_hold_lock(true);
    bool adopted = engine_configure(edit_engine, values);
    if (adopted) {
        if (option_is_given(values, OPTION_PERTURB))
            diversion_set_perturb((int)values->of[OPTION_PERTURB].number);
        settings_store(values, chosen);
    }
    settings_hold_lock(false);
    return adopted;
}

static bool choose_and_adopt(const struct option_values *values)
{
    struct destination chosen[settings_count_destinations(values)];
    settings_choose_destinations(values, chosen);
    return adopt(values, chosen);
}

bool settings_apply(const struct option_values *values)
{
    if (!debug_is_asked_for(values))
        return choose_and_adopt(values);
    struct option_values completed = *values;
    debug_add_implied_options(&completed);
    if (!choose_and_adopt(&completed))
        return false;
    debug_start();
    return true;
}

bool settings_set(enum option_id id, size_t number, enum origin origin)
{
    struct option_values values = {0};
    values.of[id] = (struct option_value){.origin = origin, .number = number};
    return adopt(&values, NULL);
}
