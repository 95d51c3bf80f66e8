#include "src/trace/trace.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "src/report/disuse.h"
#include "src/report/program.h"
#include "src/settings/debug_output.h"
#include "src/settings/settings.h"
#include "src/trace/leaks/leaks.h"
#include "src/trace/leaks/resizes.h"
#include "src/trace/leaks/runtime_blocks.h"
#include "src/trace/leaks/stale.h"
#include "src/trace/leaks/suppressions.h"
#include "src/trace/profile/profile.h"
#include "src/trace/profile/sampler.h"
#include "src/trace/records/malloc_log.h"
#include "src/trace/records/records.h"
#include "src/trace/stacks/demangle.h"
#include "src/trace/stacks/loader.h"
#include "src/trace/stacks/stack.h"

bool trace_has_started;

static bool seeks_leaks;

static unsigned depth_or(unsigned fallback)
{
    return (unsigned)settings_number(OPTION_STACK_DEPTH, fallback);
}

static bool reports_blocks(void)
{
    return settings_is_on(OPTION_REPORT_ALLOCATIONS) || settings_is_on(OPTION_LEAKS);
}

static unsigned depth_to_record(void)
{
    if (!reports_blocks())
        return depth_or(STACK_LOG_DEPTH);
    unsigned least =
        settings_is_on(OPTION_SUPPRESS) ? SUPPRESSION_STACK_DEPTH : RUNTIME_STACK_DEPTH;
    return (unsigned)max_size(depth_or(STACK_DEFAULT_DEPTH), least);
}

bool trace_start(void)
{
    if (settings_is_on(OPTION_LEAKS) && !seeks_leaks) {
        own_pages_track();
        suppressions_load();
        STORE(seeks_leaks, true);
    }
    if (reports_blocks() || settings_is_on(OPTION_LOG) || settings_is_on(OPTION_RECORD_ALLOCATIONS))
        records_start(depth_to_record(), settings_given(OPTION_LOG).number == LOG_DETAIL_EXTENDED);
    profile_follow_settings();
    if (records_are_kept() || sampler_is_on())
        STORE(trace_has_started, true);
    return records_are_kept();
}

/* These may allocate or wait for the loader, which trace_start must not. */
__attribute__((constructor(102))) static void prepare_reports(void)
{
    if (!trace_is_on())
        return;
    demangle_prepare();
    if (seeks_leaks)
        pthread_atfork(NULL, NULL, resizes_after_fork_in_child);
}

void trace_expect_samples(void)
{
    __atomic_store_n(&trace_has_started, true, __ATOMIC_SEQ_CST);
}

/* The first `kept` bytes are the program's already. */
static void *note_block(void *block, size_t size, size_t kept)
{
    if (sampler_is_on())
        block = sampler_consider(block, size);
    if (LOAD(seeks_leaks))
        stale_wipe_block(block, kept);
    if (records_are_kept())
        records_add(block, size);
    if (LOAD(seeks_leaks))
        stale_wipe_stack();
    return block;
}

void *trace_new_block(void *block, size_t size)
{
    return note_block(block, size, 0);
}

static void take_records(const void *block, struct block_trace *old)
{
    old->record.block = old->sample.block = NULL;
    if (records_are_kept())
        block_table_take(&records, block, &old->record);
    sampler_take(block, &old->sample);
}

void trace_free(const void *block)
{
    struct block_trace unused;
    take_records(block, &unused);
}

void trace_begin_resize(const void *block, struct block_trace *old)
{
    old->usable = 0;
    if (LOAD(seeks_leaks))
        resize_begin();
    take_records(block, old);
    if (LOAD(seeks_leaks))
        old->usable = old->record.block ? engine_usable_size(block) : SIZE_MAX;
}

void *trace_end_resize(struct block_trace *old, void *resized, size_t size)
{
    if (resized) {
        resized = note_block(resized, size, min_size(old->usable, size));
    } else {
        if (old->record.block)
            block_table_add(&records, &old->record);
        if (old->sample.block)
            sampler_put_back(&old->sample);
    }
    if (LOAD(seeks_leaks)) {
        STORE(old->record.block, NULL); /* it would stay on the stack */
        resize_end();
    }
    return resized;
}

static bool drop(struct record *record, void *unused)
{
    (void)record;
    (void)unused;
    return false;
}

void trace_forget_heap(const struct heap *heap)
{
    if (!engine_heap_is_created(heap))
        return;
    block_table_visit(&records, heap, drop, NULL);
    sampler_forget_heap(heap);
}

void trace_hold_locks(bool held)
{
    static bool are_held;
    if (held ? !trace_is_on() : !are_held)
        return;
    are_held = held;
    block_table_set_frozen(&records, held);
    block_table_set_frozen(&samples, held);
    malloc_log_set_frozen(held);
}

/* A check that saw no block would seem to have passed. Every word of MALLOCDEBUG implies `output`.
 */
static bool debugged_in_vain(void)
{
    return program_is_shadowed() && disuse_is_evident() && settings_is_on(OPTION_OUTPUT);
}

static void write_disuse(struct writer *out, const void *unused)
{
    (void)unused;
    disuse_write(out);
}

/* Returns the status that the process is to exit with instead of its own, or 0. */
static NOINLINE int write_reports(void)
{
    uintptr_t stack_pointer = (uintptr_t)__builtin_frame_address(0);
    if (debugged_in_vain())
        debug_output_write(write_disuse, NULL);
    bool may_leak = reports_blocks() && leaks_report(depth_or(STACK_DEFAULT_DEPTH), stack_pointer);
    profile_at_exit();
    return may_leak ? (int)settings_number(OPTION_ERROR_EXITCODE, 0) : 0;
}

/* glibc lets a handler call exit: the other handlers still run, and streams are flushed. */
static void finish(void *unused)
{
    (void)unused;
    __builtin_unwind_init(); /* puts the program's registers on the stack */
    int status = write_reports();
    if (status == 0)
        return;
#ifdef __GLIBC__
    exit(status);
#else
    fflush(NULL);
    _exit(status);
#endif
}

int __cxa_atexit(void (*function)(void *), void *argument, void *library);

/* Libraries that were loaded after this one have yet to run their destructors, and to free what
 * those free. glibc runs a handler that is added now once they have; but a plugin that holds
 * libmultiheap.a may be gone by then. */
static bool postpone_reports(void)
{
#ifdef __GLIBC__
    struct loaded self;
    return loader_find((uintptr_t)write_reports, &self) &&
           (!self.name[0] || loaded_is_our_library(&self)) && __cxa_atexit(finish, NULL, NULL) == 0;
#else
    return false;
#endif
}

__attribute__((destructor(101))) static void report_at_exit(void)
{
    if ((!trace_is_on() && !debugged_in_vain()) || postpone_reports())
        return;
#ifdef __GLIBC__
    __builtin_unwind_init();
    write_reports(); /* this may be a dlclose, which must not end the process */
    COMPILER_FENCE();
#else
    finish(NULL);
#endif
}
