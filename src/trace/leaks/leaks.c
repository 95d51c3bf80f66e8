#include "src/trace/leaks/leaks.h"

#include "src/report/disuse.h"
#include "src/settings/settings.h"
#include "src/trace/leaks/live_report.h"
#include "src/trace/leaks/lost_report.h"
#include "src/trace/records/block_table.h"
#include "src/trace/stacks/demangle.h"
#include "src/trace/stacks/stack.h"

static bool report_lost_blocks(unsigned stack_depth, uintptr_t stack_pointer)
{
    static struct exit_frames frames SET_ASIDE; /* this thread's stack may be small */
    frames.stack_pointer = stack_pointer;
    exit_frames_find(&frames);
    return lost_report(stack_depth, &(struct search_terms){&frames, AT_EXIT}, NULL) != LEAKS_NONE;
}

bool leaks_report(unsigned stack_depth, uintptr_t stack_pointer)
{
    bool in_use = !disuse_is_evident();
    /* valgrind would complain of a walk up the stack. */
    demangle_allow(in_use && engine_is_at_rest() && !stack_has_signal_frame());
    bool may_leak =
        settings_is_on(OPTION_LEAKS) && (!in_use || report_lost_blocks(stack_depth, stack_pointer));
    if (settings_is_on(OPTION_REPORT_ALLOCATIONS))
        live_report(stack_depth, in_use);
    demangle_allow(false);
    return may_leak;
}

enum leak_outcome leaks_report_now(struct writer *out, unsigned seconds)
{
    if (!settings_is_on(OPTION_LEAKS))
        return LEAKS_NOT_RECORDED;
    if (disuse_is_evident())
        return LEAKS_NOT_IN_USE;
    struct exit_frames frames = {.stack_pointer = (uintptr_t)__builtin_frame_address(0)};
    struct search_terms terms = {&frames, os_milliseconds() + 1000 * (uint64_t)seconds};
    demangle_allow_without_loader();
    enum leak_outcome outcome = lost_report(
        (unsigned)settings_number(OPTION_STACK_DEPTH, STACK_DEFAULT_DEPTH), &terms, out);
    demangle_allow(false);
    return outcome;
}
