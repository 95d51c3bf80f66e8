#include "src/trace/leaks/leaks.h"

#include "src/report/program.h"
#include "src/report/snapshot.h"
#include "src/settings/debug_output.h"
#include "src/settings/settings.h"
#include "src/trace/leaks/live_report.h"
#include "src/trace/leaks/lost_report.h"
#include "src/trace/records/block_table.h"
#include "src/trace/symbols/demangle.h"
#include "src/trace/unwind/stack.h"

static bool was_in_use(void)
{
    struct snapshot *snapshot =
        program_is_shadowed() && !engine_was_interrupted() ? snapshot_take() : NULL;
    if (!snapshot)
        return true;
    bool shows_no_use = snapshot_shows_no_use(snapshot);
    snapshot_release(snapshot);
    return !shows_no_use;
}

static void write_not_in_use(struct writer *out, const void *unused)
{
    (void)unused;
    writer_text(out, NOT_IN_USE_LINE);
}

static bool report_lost_blocks(unsigned stack_depth, uintptr_t stack_pointer)
{
    static struct exit_frames frames SET_ASIDE; /* this thread's stack may be small */
    frames.stack_pointer = stack_pointer;
    exit_frames_find(&frames);
    return lost_report(stack_depth, &frames);
}

bool leaks_report(unsigned stack_depth, uintptr_t stack_pointer)
{
    bool in_use = was_in_use();
    if (!in_use)
        debug_output_write(write_not_in_use, NULL);
    /* valgrind would complain of a walk up the stack. */
    demangle_allow(in_use && engine_is_at_rest() && !stack_has_signal_frame());
    bool has_leaks =
        in_use && settings_is_on(OPTION_LEAKS) && report_lost_blocks(stack_depth, stack_pointer);
    if (settings_is_on(OPTION_REPORT_ALLOCATIONS))
        live_report(stack_depth, in_use);
    demangle_allow(false);
    return has_leaks;
}
