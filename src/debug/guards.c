#include "src/debug/guards.h"

#include "src/debug/diagnosis.h"
#include "src/debug/diversion.h"
#include "src/debug/fault.h"
#include "src/debug/matching.h"
#include "src/debug/trap.h"
#include "src/settings/debug_output.h"
#include "src/settings/settings.h"
#include "src/trace/stacks/stack.h"

struct shortage {
    enum guard_shortage cause;
    size_t most_guards;
};

static bool overrides_signals;
static bool verifies_at_exit;

static uint32_t on_call(void)
{
    /* Someone else's wrapper of sigaction may allocate. */
    static THREAD_LOCAL volatile bool is_setting_trap;
    if (is_setting_trap)
        return NO_STACK;
    is_setting_trap = true;
    trap_set();
    if (LOAD(overrides_signals))
        trap_unblock();
    is_setting_trap = false;
    unsigned depth = diagnosis_stack_depth();
    return depth > 0 ? stack_here(depth) : NO_STACK;
}

static void write_shortage(struct writer *out, const void *subject)
{
    const struct shortage *shortage = subject;
    writer_text(out, "multiheap: more than ");
    writer_number(out, shortage->most_guards);
    writer_text(out, shortage->cause == SHORT_OF_MAPPINGS
                         ? " guard pages would exhaust vm.max_map_count"
                         : " guard pages would take too much memory");
    writer_text(out, "; blocks beyond that get red zones, which are checked at free\n");
}

static void on_shortage(enum guard_shortage cause, size_t most_guards)
{
    debug_output_write(write_shortage, &(struct shortage){cause, most_guards});
}

const struct guard_observer guards_observer = {on_call, on_shortage};

static void edit_engine(struct engine_settings *engine, const void *context)
{
    engine->guard = *(const struct guard_settings *)context;
    if (engine->guard.in_every_heap && engine->policy == POLICY_DEFAULT)
        engine->policy = POLICY_GUARD;
}

void guards_follow_settings(void)
{
    struct guard_settings guard = engine_current_settings().guard;
    struct option_value range = settings_given(OPTION_DEBUG_RANGE);
    guard.in_every_heap = settings_given(OPTION_CATCH_OVERFLOW).number;
    guard.is_readable = settings_given(OPTION_ALLOW_OVERREADING).number;
    guard.watches_freed = settings_number(OPTION_POSTFREE_CHECKING, guard.watches_freed);
    guard.alignment = max_size(settings_number(OPTION_GUARD_ALIGN, guard.alignment), 1);
    guard.sample_interval = guard.in_every_heap ? 0 : settings_given(OPTION_GUARD_SAMPLE).number;
    if (range.origin != FROM_DEFAULT) {
        guard.smallest = range.number;
        guard.largest = range.upper;
    }
    STORE(overrides_signals, settings_given(OPTION_OVERRIDE_SIGNAL_HANDLING).number);
    STORE(verifies_at_exit, guard.in_every_heap);
    STORE(frees_are_matched, guard.in_every_heap && settings_given(OPTION_MATCH_FREES).number);
    diversion_set(DIVERT_FOR_GUARDS, guard.in_every_heap);
    engine_configure(edit_engine, &guard);
}

size_t guards_usable_size(const void *block)
{
    struct guarded_block found;
    bool is_guarded = block && engine_describe_guarded(block, &found);
    if (is_guarded && found.start != block)
        fault_handle(FAULT_INTERIOR_POINTER, block);
    else if (is_guarded && found.is_freed)
        fault_handle(FAULT_FREED_BLOCK_MEASURED, block);
    else if (block && !engine_heap_of(block))
        fault_handle(FAULT_FOREIGN_POINTER, block);
    else
        return engine_usable_size(block);
    return 0;
}

/* Nothing else would look at the red zones of blocks that are never freed. Programs also exit
 * from an error handler, which has had its report, and from a signal handler. */
__attribute__((destructor(101))) static void verify_at_exit(void)
{
    if (!LOAD(verifies_at_exit) || fault_is_being_handled() || engine_was_interrupted())
        return;
    struct heap_damage damage = engine_verify();
    if (damage.what)
        fault_handle_damage(damage);
}
