#include "src/trace/leaks/leaks.h"

#include <limits.h>
#include <string.h>
#include <sys/auxv.h>

#include "src/settings/debug_output.h"
#include "src/trace/leaks/runtime_blocks.h"
#include "src/trace/records/records.h"
#include "src/trace/records/tally.h"
#include "src/trace/symbols/modules.h"
#include "src/trace/unwind/stack.h"

static bool count_by_stack(struct record *record, void *tally)
{
    if (!record->is_reset && !record->is_runtimes)
        tally_add_record(tally, record, 0);
    return true;
}

static void write_count(struct writer *out, size_t count, const char *noun)
{
    writer_number(out, count);
    writer_text(out, noun);
    writer_text(out, count == 1 ? "" : "s");
}

static void write_amount(struct writer *out, size_t bytes, size_t blocks)
{
    write_count(out, bytes, " byte");
    writer_text(out, " in ");
    write_count(out, blocks, " block");
}

static void write_group(struct writer *out, const struct total *group)
{
    writer_text(out, "\n");
    write_amount(out, group->bytes, group->blocks);
    writer_text(out, " allocated at:\n");
    stack_write_id(out, group->stack);
    if (group->oldest.serial == 0)
        return;
    writer_text(out, "    oldest: ");
    write_count(out, group->oldest.size, " byte");
    writer_text(out, " at ");
    writer_address(out, group->oldest.block);
    writer_text(out, ", request ");
    writer_number(out, group->oldest.serial);
    writer_text(out, ", thread ");
    writer_number(out, group->oldest.thread);
    writer_text(out, "\n");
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
    write_amount(out, bytes, blocks);
    writer_text(out, " still allocated at exit of process ");
    writer_number(out, (uintmax_t)os_process_id());
    const struct module *program = module_at(getauxval(AT_ENTRY));
    if (program) {
        writer_text(out, ", ");
        writer_quoted(out, program->path, strlen(program->path), PATH_MAX);
    }
    writer_text(out, "\n");
    if (groups->is_incomplete || LOAD(records.is_incomplete))
        writer_text(out, "multiheap: some blocks are missing: there was no memory for their "
                         "records, or a signal handler interrupted the allocator\n");
    for (size_t i = 0; i < groups->count && !out->error; i++)
        write_group(out, &groups->slots[i]);
}

void leaks_report(unsigned stack_depth)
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
    debug_output_write(write_report, &groups);
    tally_clear(&groups);
}
