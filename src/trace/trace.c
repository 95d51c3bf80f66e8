#include "src/trace/trace.h"

#include "src/settings/settings.h"
#include "src/trace/leaks/leaks.h"
#include "src/trace/leaks/runtime_blocks.h"
#include "src/trace/profile/profile.h"
#include "src/trace/profile/sampler.h"
#include "src/trace/records/malloc_log.h"
#include "src/trace/records/records.h"
#include "src/trace/support/loader.h"
#include "src/trace/unwind/stack.h"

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
    profile_follow_settings();
    if (records_are_kept() || sampler_is_on())
        STORE(trace_has_started, true);
    return records_are_kept();
}

void trace_expect_samples(void)
{
    __atomic_store_n(&trace_has_started, true, __ATOMIC_SEQ_CST);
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
    sampler_take(block, &old->sample);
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
        sampler_put_back(&old->sample);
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

static void write_reports(void *unused)
{
    (void)unused;
    if (settings_is_on(OPTION_REPORT_ALLOCATIONS))
        leaks_report(depth_or(STACK_DEFAULT_DEPTH));
    profile_at_exit();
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
