#include "src/settings/settings.h"

#include <pthread.h>
#include <string.h>

#include "heaps/face/engine.h"

static const enum option_id destination_options[] = {
    OPTION_STATS,        OPTION_BUCKET_STATISTICS, OPTION_OUTPUT, OPTION_PROFILE,
    OPTION_PROFILE_PEAK, OPTION_SUPPRESS,          OPTION_ONLY};
#define DESTINATION_COUNT (sizeof destination_options / sizeof *destination_options)

/* Keeps the two records below in step with the engine. */
static pthread_mutex_t settings_lock = PTHREAD_MUTEX_INITIALIZER;
static struct option_values given;
static struct destination destinations[DESTINATION_COUNT] SET_ASIDE;

static void lock_settings(void)
{
    pthread_mutex_lock(&settings_lock);
}

static void unlock_settings(void)
{
    pthread_mutex_unlock(&settings_lock);
}

/* A pattern for programs' names is no path. */
static void drop_working_directory(struct destination *destination)
{
    const char *name = destination->path + destination->name_start;
    memmove(destination->path, name, strlen(name) + 1);
    destination->name_start = 0;
}

size_t settings_count_destinations(const struct option_values *values)
{
    size_t count = DESTINATION_COUNT;
    while (count > 1 && !option_is_given(values, destination_options[count - 1]))
        count--;
    return count;
}

void settings_choose_destinations(const struct option_values *values, struct destination *chosen)
{
    for (size_t i = 0, count = settings_count_destinations(values); i < count; i++) {
        const struct option_value *value = &values->of[destination_options[i]];
        destination_choose(&chosen[i], (enum destination_kind)value->number, value->file.start,
                           value->file.length);
        if (option_specs[destination_options[i]].kind == VALUE_DESTINATION)
            destination_check(&chosen[i]);
        if (destination_options[i] == OPTION_ONLY && chosen[i].kind == DESTINATION_FILE)
            drop_working_directory(&chosen[i]);
    }
}

void settings_store(const struct option_values *values, const struct destination *chosen)
{
    for (size_t i = 0; chosen && i < DESTINATION_COUNT; i++)
        if (option_is_given(values, destination_options[i]))
            destinations[i] = chosen[i];
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (option_is_given(values, id))
            given.of[id] = (struct option_value){.origin = values->of[id].origin,
                                                 .number = values->of[id].number,
                                                 .upper = values->of[id].upper};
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
