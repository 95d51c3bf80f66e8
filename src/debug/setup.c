#include "src/debug/setup.h"

#include "src/debug/checks.h"
#include "src/debug/diagnosis.h"
#include "src/debug/guards.h"
#include "src/debug/output.h"
#include "src/dispatch.h"
#include "src/fault.h"
#include "src/settings/settings.h"
#include "src/trace/trace.h"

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

static void imply(struct option_values *values, enum option_id id, size_t number)
{
    if (values->of[id].origin == FROM_DEFAULT)
        values->of[id] = (struct option_value){.origin = FROM_MALLOCDEBUG, .number = number};
}

void debug_add_implied_options(struct option_values *values)
{
    imply(values, OPTION_OUTPUT, DESTINATION_STDERR);
    if (has_debug_policy(values) || values->of[OPTION_POSTFREE_CHECKING].number)
        imply(values, OPTION_CATCH_OVERFLOW, true);
    if (values->of[OPTION_POSTFREE_CHECKING].number)
        imply(values, OPTION_VALIDATE_PTRS, true);
}

void debug_start(void)
{
    debug_output_follow_settings();
    diagnosis_set_stack_depth(
        (unsigned)settings_number(OPTION_STACK_DEPTH, diagnosis_stack_depth()));
    fault_set_manner((struct fault_manner){
        .is_verbose = settings_is_on(OPTION_VERBOSE),
        .continues = settings_is_on(OPTION_CONTINUE),
        .overrides_signals = settings_is_on(OPTION_OVERRIDE_SIGNAL_HANDLING),
    });
    guards_follow_settings();
    checks_set_from_environment((settings_is_on(OPTION_VALIDATE_PTRS) ? CHECK_POINTERS : 0) |
                                (settings_is_on(OPTION_CHECKARENA) ? CHECK_ON_ENTRY : 0));
    struct option_value ration = settings_given(OPTION_FAIL_AFTER);
    if (ration.origin != FROM_DEFAULT)
        checks_fail_after(ration.number);
    dispatch_divert(DIVERT_FOR_TRACE, trace_start());
}
