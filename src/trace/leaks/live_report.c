#include "src/trace/leaks/live_report.h"

#include "src/settings/debug_output.h"
#include "src/trace/leaks/group_text.h"
#include "src/trace/leaks/runtime_blocks.h"
#include "src/trace/records/records.h"
#include "src/trace/records/tally.h"

static bool count_by_stack(struct record *record, void *tally)
{
    if (!record->is_reset && !record->is_runtimes)
        tally_add_record(tally, record, 0);
    return true;
}

static void write_report(struct writer *out, const void *subject)
{
    const struct tally *groups = subject;
    size_t bytes = 0, blocks = 0;
    for (size_t i = 0; i < groups->count; i++) {
        bytes += groups->slots[i].bytes;
        blocks += groups->slots[i].blocks;
    }
    writer_text(out, "multiheap: ");
    group_write_amount(out, bytes, blocks);
    writer_text(out, " still allocated");
    group_write_process(out, true);
    if (groups->is_incomplete || LOAD(records.is_incomplete))
        writer_text(out, "multiheap: some blocks are missing: there was no memory for their "
                         "records, or a signal handler interrupted the allocator\n");
    for (size_t i = 0; i < groups->count && !out->error; i++)
        group_write(out, &groups->slots[i], "");
}

void live_report(unsigned stack_depth, bool was_in_use)
{
    struct tally groups = {0};
    runtime_mark_blocks(&records);
    block_table_visit(&records, NULL, count_by_stack, &groups);
    for (size_t i = 0; i < groups.capacity; i++) {
        if (groups.slots[i].blocks > 0 && runtime_keeps_blocks_of(groups.slots[i].stack))
            groups.slots[i].blocks = 0;
    }
    tally_shorten_stacks(&groups, stack_depth);
    tally_sort(&groups);
    if (was_in_use || groups.count > 0)
        debug_output_write(write_report, &groups);
    tally_clear(&groups);
}
