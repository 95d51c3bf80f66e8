#include "src/settings/implied.h"

#include "heaps/face/engine.h"
#include "src/report/destination.h"

static bool has_debug_policy(const struct option_values *values)
{
    const struct option_value *policy = &values->of[OPTION_POLICY];
    return policy->number == POLICY_GUARD && policy->origin <= LAST_VARIABLE;
}

bool debug_is_asked_for(const struct option_values *values)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (values->of[id].origin == FROM_MALLOCDEBUG)
            return true;
    return has_debug_policy(values);
}

void debug_drop_options(struct option_values *values)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (values->of[id].origin == FROM_MALLOCDEBUG)
            values->of[id] = (struct option_value){.origin = FROM_DEFAULT};
    if (has_debug_policy(values))
        values->of[OPTION_POLICY] = (struct option_value){.origin = FROM_DEFAULT};
}

static void imply(struct option_values *values, enum option_id id, size_t number)
{
    if (values->of[id].origin == FROM_DEFAULT)
        values->of[id] = (struct option_value){.origin = FROM_MALLOCDEBUG, .number = number};
}

void debug_add_implied_options(struct option_values *values)
{
    imply(values, OPTION_OUTPUT, DESTINATION_STDERR);
    if (values->of[OPTION_PROFILE_EVERY].number)
        imply(values, OPTION_PROFILE, DESTINATION_STDERR);
    if (values->of[OPTION_SUPPRESS].number || values->of[OPTION_ERROR_EXITCODE].number)
        imply(values, OPTION_LEAKS, true);
    if (has_debug_policy(values) || values->of[OPTION_POSTFREE_CHECKING].number)
        imply(values, OPTION_CATCH_OVERFLOW, true);
    if (values->of[OPTION_CATCH_OVERFLOW].number)
        imply(values, OPTION_MATCH_FREES, true);
    if (values->of[OPTION_POSTFREE_CHECKING].number)
        imply(values, OPTION_VALIDATE_PTRS, true);
}
