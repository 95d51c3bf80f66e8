#include "src/settings/settings.h"

#include <pthread.h>

#include "heaps/face/engine.h"
#include "src/debug/setup.h"
#include "src/dispatch.h"

static const enum option_id destination_options[] = {OPTION_STATS, OPTION_BUCKET_STATISTICS,
                                                     OPTION_OUTPUT, OPTION_PROFILE};
#define DESTINATION_COUNT (sizeof destination_options / sizeof *destination_options)

/* Keeps the two records below in step with the engine. */
static pthread_mutex_t settings_lock = PTHREAD_MUTEX_INITIALIZER;
static struct option_values given;
static struct destination destinations[DESTINATION_COUNT] SET_ASIDE;

static bool is_given(const struct option_values *values, enum option_id id)
{
    return values->of[id].origin != FROM_DEFAULT;
}

static void edit_one(struct engine_settings *engine, enum option_id id, size_t number)
{
    switch (id) {
    case OPTION_MULTIHEAP:
        engine->heap_count = (int)number;
        break;
    case OPTION_ARENA_MAX:
        engine->heap_cap = (int)number;
        break;
    case OPTION_SELECT:
        engine->selection = (enum heap_selection)number;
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
        if (is_given(values, id))
            edit_one(engine, id, values->of[id].number);
}

static void lock_settings(void)
{
    pthread_mutex_lock(&settings_lock);
}

static void unlock_settings(void)
{
    pthread_mutex_unlock(&settings_lock);
}

/* `chosen` has an entry for each destination that `values` gives. */
static bool adopt(const struct option_values *values, const struct destination *chosen)
{
    lock_settings();
    bool adopted = engine_configure(edit_engine, values);
    if (adopted) {
        if (is_given(values, OPTION_PERTURB))
            dispatch_set_perturb((int)values->of[OPTION_PERTURB].number);
        for (size_t i = 0; chosen && i < DESTINATION_COUNT; i++)
            if (is_given(values, destination_options[i]))
                destinations[i] = chosen[i];
        for (enum option_id id = 0; id < OPTION_COUNT; id++)
            if (is_given(values, id))
                given.of[id] = (struct option_value){.origin = values->of[id].origin,
                                                     .number = values->of[id].number,
                                                     .upper = values->of[id].upper};
    }
    unlock_settings();
    return adopted;
}

static bool choose_and_adopt(const struct option_values *values)
{
    /* Choosing calls libc functions whose wrappers may allocate, so it comes before the lock. */
    struct destination chosen[DESTINATION_COUNT];
    for (size_t i = 0; i < DESTINATION_COUNT; i++) {
        const struct option_value *value = &values->of[destination_options[i]];
        destination_choose(&chosen[i], (enum destination_kind)value->number, value->file.start,
                           value->file.length);
    }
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

struct option_value settings_given(enum option_id id)
{
    lock_settings();
    struct option_value value = given.of[id];
    unlock_settings();
    return value;
}

size_t settings_number(enum option_id id, size_t otherwise)
{
    struct option_value value = settings_given(id);
    return value.origin == FROM_DEFAULT ? otherwise : value.number;
}

void settings_destination(enum option_id id, struct destination *destination)
{
    lock_settings();
    for (size_t i = 0; i < DESTINATION_COUNT; i++)
        if (destination_options[i] == id)
            *destination = destinations[i];
    unlock_settings();
}

void settings_hold_lock(bool held)
{
    if (held)
        lock_settings();
    else
        unlock_settings();
}
