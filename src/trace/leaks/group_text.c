#include "src/trace/leaks/group_text.h"

#include <limits.h>
#include <string.h>
#include <sys/auxv.h>

#include "src/trace/stacks/modules.h"
#include "src/trace/stacks/stack.h"

static void write_count(struct writer *out, size_t count, const char *noun)
{
    writer_number(out, count);
    writer_text(out, noun);
    writer_text(out, count == 1 ? "" : "s");
}

void group_write_amount(struct writer *out, size_t bytes, size_t blocks)
{
    write_count(out, bytes, " byte");
    writer_text(out, " in ");
    write_count(out, blocks, " block");
}

void group_write(struct writer *out, const struct total *group, const char *verdict)
{
    writer_text(out, "\n");
    group_write_amount(out, group->bytes, group->blocks);
    writer_text(out, verdict);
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

void group_write_process(struct writer *out, bool is_at_exit)
{
    writer_text(out, is_at_exit ? " at exit of process " : " in process ");
    writer_number(out, (uintmax_t)os_process_id());
    const struct module *program = module_at(getauxval(AT_ENTRY));
    if (program) {
        writer_text(out, ", ");
        writer_quoted(out, program->path, strlen(program->path), PATH_MAX);
    }
    writer_text(out, "\n");
}
