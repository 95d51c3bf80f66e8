#include "src/monitor/sampling.h"

#include "src/monitor/protocol.h"
#include "src/report/disuse.h"
#include "src/report/report.h"
#include "src/settings/settings.h"
#include "src/trace/profile/history.h"
#include "src/trace/profile/sampler.h"
#include "src/trace/stacks/stack.h"
#include "src/trace/stacks/symbols.h"
#include "src/trace/trace.h"

/* Of the last start by request; a time of 0 if there was none. */
static uint64_t started_at, in_use_at_start;

static struct profile_head describe(void)
{
    struct heap_stats total = engine_total_stats();
    return (struct profile_head){
        .rate = sampler_rate(),
        .mark = sampler_mark(),
        .age = started_at ? os_milliseconds() - started_at : 0,
        .in_use = total.in_use,
        .in_use_at_start = in_use_at_start,
        .is_from_start = sampler_rate() && !started_at,
        .shows_no_use = disuse_is_evident(),
    };
}

void sampling_start(struct attachment *attachment, size_t rate)
{
    bool is_new = sampler_rate() == 0 || (rate && rate != sampler_rate());
    if (is_new) {
        unsigned depth = (unsigned)settings_number(OPTION_STACK_DEPTH, STACK_MAX_DEPTH);
        rate = rate ? rate : settings_number(OPTION_PROFILE_RATE, 0);
        /* A fork holds this lock, and decides under it whether to take the samples' locks. */
        settings_hold_lock(true);
        trace_expect_samples();
        settings_hold_lock(false);
        sampler_start(depth, rate);
        started_at = os_milliseconds();
        in_use_at_start = engine_total_stats().in_use;
    }
    struct profile_head head = describe();
    head.is_new = is_new;
    attachment_add(attachment, &head, sizeof head);
}

void sampling_stop(struct attachment *attachment)
{
    struct profile_head head = describe();
    if (head.rate)
        sampler_stop();
    attachment_add(attachment, &head, sizeof head);
}

struct option_value sampling_amend_setting(enum option_id id, struct option_value given)
{
    size_t rate = sampler_rate(), number = given.number;
    if (id == OPTION_PROFILE_RATE && rate && started_at)
        number = rate;
    else if ((id == OPTION_PROFILE || id == OPTION_PROFILE_PEAK) && !rate)
        number = DESTINATION_NONE;
    else if (id == OPTION_PROFILE && number == DESTINATION_NONE && started_at)
        number = PROFILE_ON_REQUEST;
    return number == given.number
               ? given
               : (struct option_value){.origin = FROM_PROFILE_REQUEST, .number = number};
}

static void attach_stack(struct attachment *attachment, const struct total *live)
{
    const uintptr_t *frames;
    struct profile_stack stack = {live->blocks, live->bytes, live->stack,
                                  stack_frames(live->stack, &frames)};
    attachment_add(attachment, &stack, sizeof stack);
    for (unsigned nth = 0; nth < stack.depth; nth++) {
        uintptr_t call = frames[nth] - 1;
        struct module *module = stack_module(stack.id, nth);
        struct symbol symbol = module ? symbol_at(module, call) : (struct symbol){NULL, 0};
        struct profile_frame frame = {frames[nth], symbol.offset,
                                      call - (module ? module->bias : 0)};
        attachment_add(attachment, &frame, sizeof frame);
        attachment_add_text(attachment, symbol.name ? symbol.name : "");
        attachment_add_text(attachment, module ? module->path : "");
    }
}

/* Clears the tally. */
static void attach_stacks(struct attachment *attachment, struct profile_head head,
                          struct tally *live)
{
    head.is_incomplete = live->is_incomplete || LOAD(samples.is_incomplete);
    attachment_add(attachment, &head, sizeof head);
    tally_sort(live);
    for (const struct total *total = live->slots; head.rate && total < live->slots + live->count;
         total++)
        attach_stack(attachment, total);
    tally_clear(live);
}

void sampling_attach_live(struct attachment *attachment, const struct heap *heap, uint64_t mark)
{
    struct tally live = {0};
    sampler_copy_live(&live, heap, mark);
    struct profile_head head = describe();
    struct heap_stats stats;
    if (heap && engine_heap_stats(engine_heap_number(heap), &stats, NULL)) {
        head.in_use = stats.in_use;
        head.in_use_at_start = min_size(head.in_use_at_start, stats.in_use);
    }
    attach_stacks(attachment, head, &live);
}

void sampling_attach_ever(struct attachment *attachment)
{
    struct tally ever = {0};
    history_copy_ever(&ever);
    attach_stacks(attachment, describe(), &ever);
}

void sampling_attach_peak(struct attachment *attachment)
{
    struct tally live = {0};
    uint64_t time = history_copy_peak(&live);
    struct profile_head head = describe();
    head.peak_age = os_milliseconds() - time;
    attach_stacks(attachment, head, &live);
}
