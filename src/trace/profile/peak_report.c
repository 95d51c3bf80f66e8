#include "src/trace/profile/peak_report.h"

#include <string.h>

#include "src/report/heap_profile.h"
#include "src/report/program.h"
#include "src/trace/profile/history.h"
#include "src/trace/profile/sampler.h"
#include "src/trace/stacks/stack.h"

#define STACKS_SHOWN 20

/* Each size is scaled up by its own factor, before the sizes of a stack are merged. */
static void merge_by_stack(const struct tally *peak, struct tally *estimates, struct tally *counts)
{
    size_t rate = sampler_rate();
    for (const struct total *raw = peak->slots; raw < peak->slots + peak->count; raw++) {
        size_t size = max_size(raw->bytes / raw->blocks, 1);
        size_t bytes = raw->blocks * sample_weight(size, rate);
        tally_add(estimates, &(struct total){.stack = raw->stack,
                                             .blocks = (bytes + size / 2) / size,
                                             .bytes = bytes});
        tally_add(counts, &(struct total){.stack = raw->stack, .blocks = raw->blocks});
    }
}

static void write_count(struct writer *out, size_t count, const char *noun)
{
    writer_number(out, count);
    writer_text(out, noun);
    writer_text(out, count == 1 ? "" : "s");
}

static void write_head(struct writer *out, size_t bytes, uint64_t milliseconds_ago)
{
    writer_text(out, "multiheap: profile of ");
    writer_quoted(out, program_name(), strlen(program_name()), PROGRAM_NAME_SIZE);
    writer_text(out, ", process ");
    writer_number(out, (uintmax_t)os_process_id());
    writer_text(out, ", from one sample in ");
    writer_text(out, numeral_bytes(sampler_rate()).text);
    if (bytes == 0) {
        writer_text(out,
                    "\nno block was sampled: the program allocated too little for that rate\n");
        return;
    }
    writer_text(out, "\nlive at the peak, ");
    writer_number(out, milliseconds_ago / 1000);
    writer_text(out, " s before exit: ");
    writer_text(out, numeral_bytes(bytes).text);
    writer_text(out, "\n");
}

static void write_stack(struct writer *out, const struct total *estimate, size_t sample_count,
                        size_t all_bytes)
{
    writer_text(out, "\n");
    writer_text(out, numeral_bytes(estimate->bytes).text);
    writer_text(out, " (");
    writer_number(out, (100 * estimate->bytes + all_bytes / 2) / max_size(all_bytes, 1));
    writer_text(out, "%) in about ");
    write_count(out, estimate->blocks, " block");
    writer_text(out, ", from ");
    write_count(out, sample_count, " sample");
    writer_text(out, "\n");
    stack_write_id(out, estimate->stack);
    const uintptr_t *frames;
    if (stack_frames(estimate->stack, &frames) >= sampler_depth())
        writer_text(out, STACK_IS_CUT_LINE);
}

void peak_write_text(struct writer *out)
{
    struct tally peak = {0}, estimates = {0}, counts = {0};
    uint64_t time = history_copy_peak(&peak);
    tally_sort(&peak);
    merge_by_stack(&peak, &estimates, &counts);
    tally_sort(&estimates);
    size_t bytes = 0;
    for (size_t i = 0; i < estimates.count; i++)
        bytes += estimates.slots[i].bytes;
    write_head(out, bytes, os_milliseconds() - time);
    if (peak.is_incomplete || estimates.is_incomplete || LOAD(samples.is_incomplete))
        writer_text(out, "some samples were lost for want of memory\n");

    size_t shown = min_size(estimates.count, STACKS_SHOWN), rest = bytes;
    for (size_t i = 0; i < shown; i++) {
        const struct total *count = tally_find(&counts, estimates.slots[i].stack, 0);
        write_stack(out, &estimates.slots[i], count ? count->blocks : 0, bytes);
        rest -= estimates.slots[i].bytes;
    }
    if (shown < estimates.count) {
        writer_text(out, "\n");
        writer_text(out, numeral_bytes(rest).text);
        writer_text(out, " in ");
        write_count(out, estimates.count - shown, " more stack");
        writer_text(out, ", which a profile in a file would have\n");
    }
    tally_clear(&peak);
    tally_clear(&estimates);
    tally_clear(&counts);
}

/* What had been allocated by the time of the peak is not known, so both pairs of columns agree. */
static struct sample_counts counts_of(size_t blocks, size_t bytes)
{
    return (struct sample_counts){blocks, bytes, blocks, bytes};
}

void peak_write_profile(struct writer *out)
{
    struct tally peak = {0};
    history_copy_peak(&peak);
    tally_sort(&peak);
    size_t blocks = 0, bytes = 0;
    for (size_t i = 0; i < peak.count; i++) {
        blocks += peak.slots[i].blocks;
        bytes += peak.slots[i].bytes;
    }
    struct sample_counts counts = counts_of(blocks, bytes);
    heap_profile_write_head(out, &counts, sampler_rate());
    for (size_t i = 0; i < peak.count; i++) {
        const uintptr_t *frames;
        unsigned depth = stack_frames(peak.slots[i].stack, &frames);
        counts = counts_of(peak.slots[i].blocks, peak.slots[i].bytes);
        heap_profile_write_total(out, &counts, frames, depth);
    }
    tally_clear(&peak);
    heap_profile_write_mappings(out, "/proc/self/maps");
}
