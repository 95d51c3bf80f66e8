#include "src/entry/aix_commands.h"

#include "heaps/face/engine.h"
#include "src/process/apply.h"

bool aix_disclaim(int value)
{
    if (value != 0 || engine_current_settings().policy == POLICY_LEGACY)
        return false;
    engine_disclaim();
    return true;
}

bool aix_choose_alignment(int value)
{
    return value > 0 && option_allows_number(&option_specs[OPTION_ALIGN], (size_t)value) &&
           settings_set(OPTION_ALIGN, (size_t)value, FROM_MALLOPT);
}
