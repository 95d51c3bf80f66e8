#include "src/debug/setup.h"

#include "src/debug/checks.h"
#include "src/debug/diagnosis.h"
#include "src/debug/diversion.h"
#include "src/debug/fault.h"
#include "src/debug/guards.h"
#include "src/settings/debug_output.h"
#include "src/settings/settings.h"
#include "src/trace/trace.h"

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
    diversion_set(DIVERT_FOR_TRACE, trace_start());
}
