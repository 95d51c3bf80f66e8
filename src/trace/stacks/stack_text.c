/* Stacks as lines of text. */
#include <string.h>

#include "src/trace/stacks/demangle.h"
#include "src/trace/stacks/stack.h"
#include "src/trace/stacks/symbols.h"

#define LONGEST_NAME 4096

/* Quotes would only get in the way of pasting an ordinary name into a command. */
static void write_name(struct writer *out, const char *name)
{
    size_t length = strlen(name), plain = 0;
    while (name[plain] >= ' ' && name[plain] <= '~' && name[plain] != '"')
        plain++;
    if (plain == length && length <= LONGEST_NAME)
        writer_text(out, name);
    else
        writer_quoted(out, name, length, LONGEST_NAME);
}

static void write_frame(struct writer *out, unsigned number, uintptr_t frame, struct module *module)
{
    uintptr_t address = frame - 1; /* within the call, so that it has the call's line */
    writer_text(out, "    #");
    writer_number(out, number);
    writer_text(out, " ");
    struct symbol symbol = module ? symbol_at(module, address) : (struct symbol){NULL, 0};
    if (symbol.name) {
        char *plain = demangle(symbol.name);
        write_name(out, plain ? plain : symbol.name);
        demangle_release(plain);
        writer_text(out, "+");
        writer_address(out, (void *)symbol.offset);
    } else {
        writer_text(out, "??");
    }
    writer_text(out, " (");
    if (module) {
        write_name(out, module->path);
        writer_text(out, "+");
    }
    writer_address(out, (void *)(address - (module ? module->bias : 0)));
    writer_text(out, ")\n");
}

static void write_if_empty(struct writer *out, unsigned depth)
{
    if (depth == 0)
        writer_text(out, "    (no stack)\n");
}

void stack_write(struct writer *out, const struct stack *stack)
{
    write_if_empty(out, stack->depth);
    for (unsigned i = 0; i < stack->depth; i++)
        write_frame(out, i, stack->frames[i], module_at(stack->frames[i] - 1));
}

void stack_write_id(struct writer *out, uint32_t id)
{
    const uintptr_t *frames;
    unsigned depth = stack_frames(id, &frames);
    write_if_empty(out, depth);
    for (unsigned i = 0; i < depth; i++)
        write_frame(out, i, frames[i], stack_module(id, i));
}
