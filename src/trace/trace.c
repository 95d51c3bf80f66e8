#include "src/trace/trace.h"

#include "src/settings/settings.h"
#include "src/trace/leaks.h"
#include "src/trace/loader.h"
#include "src/trace/malloc_log.h"
#include "src/trace/profile.h"
#include "src/trace/records.h"
#include "src/trace/runtime_blocks.h"
#include "src/trace/sampler.h"
#include "src/trace/stack.h"

bool trace_has_started;

static unsigned depth_or(unsigned fallback)
{
    return (unsigned)settings_number(OPTION_STACK_DEPTH, fallback);
}

bool trace_start(void)
{
    bool reports = settings_is_on(OPTION_REPORT_ALLOCATIONS);
    if (reports || settings_is_on(OPTION_LOG) || settings_is_on(OPTION_RECORD_ALLOCATIONS))
        records_start(
            (unsigned)max_size(depth_or(STACK_DEFAULT_DEPTH), reports ? RUNTIME_STACK_DEPTH : 0),
            settings_given(OPTION_LOG).number == LOG_DETAIL_EXTENDED);
    if (settings_is_on(OPTION_PROFILE))
        sampler_start(depth_or(STACK_MAX_DEPTH));
    STORE(trace_has_started, records_are_kept() || sampler_is_on());
    return records_are_kept();
}

void *trace_new_block(void *block, size_t size)
{
    if (sampler_is_on())
        block = sampler_consider(block, size);
    if (records_are_kept())
        records_add(block, size);
    return block;
}

void trace_begin_resize(const void *block, struct block_trace *old)
{
    old->record.block = old->sample.block = NULL;
    if (records_are_kept())
        block_table_take(&records, block, &old->record);
    if (sampler_is_on())
        block_table_take(&samples, block, &old->sample);
}

void trace_free(const void *block)
{
    struct block_trace unused;
    trace_begin_resize(block, &unused);
}

void *trace_end_resize(const struct block_trace *old, void *resized, size_t size)
{
    if (resized)
        return trace_new_block(resized, size);
    if (old->record.block)
        block_table_add(&records, &old->record);
    if (old->sample.block)
        block_table_add(&samples, &old->sample);
    return NULL;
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
    block_table_visit(&samples, heap, drop, NULL);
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

static void write_reports(void *unused)
{
    (void)unused;
    if (settings_is_on(OPTION_REPORT_ALLOCATIONS))
        leaks_report(depth_or(STACK_DEFAULT_DEPTH));
    if (sampler_is_on()) {
        static struct destination destination SET_ASIDE; /* this thread's stack may be small */
        settings_destination(OPTION_PROFILE, &destination);
        profile_write(&destination);
    }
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
           (!self.name[0] || loaded_is_our_library(&self)) &&
           __cxa_atexit(write_reports, NULL, NULL) == 0;
#else
    return false;
#endif
}

__attribute__((destructor(101))) static void report_at_exit(void)
{
    if (trace_is_on() && !postpone_reports())
        write_reports(NULL);
}
