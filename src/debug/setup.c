#include "src/debug/setup.h"

#include "src/debug/checks.h"
#include "src/debug/output.h"
#include "src/dispatch.h"
#include "src/fault.h"
#include "src/settings/settings.h"

static void imply(struct option_values *values, enum option_id id, size_t number)
{
    if (values->of[id].origin == FROM_DEFAULT)
        values->of[id] = (struct option_value){.origin = FROM_MALLOCDEBUG, .number = number};
}

void debug_add_implied_options(struct option_values *values)
{
    imply(values, OPTION_OUTPUT, DESTINATION_STDERR);
}

static bool is_on(enum option_id id)
{
    return settings_given(id).number != 0;
}

void debug_start(void)
{
    debug_output_follow_settings();
    fault_set_manner((struct fault_manner){
        .is_verbose = is_on(OPTION_VERBOSE),
        .continues = is_on(OPTION_CONTINUE),
    });
    checks_set_from_environment((is_on(OPTION_VALIDATE_PTRS) ? CHECK_POINTERS : 0) |
                                (is_on(OPTION_CHECKARENA) ? CHECK_ON_ENTRY : 0));
    struct option_value ration = settings_given(OPTION_FAIL_AFTER);
    if (ration.origin != FROM_DEFAULT)
        checks_fail_after(ration.number);
    if (is_on(OPTION_LOG) || is_on(OPTION_RECORD_ALLOCATIONS) || is_on(OPTION_REPORT_ALLOCATIONS))
        dispatch_divert(DIVERT_FOR_TRACE, true);
}
