#include "src/debug/diagnosis.h"

#include <ucontext.h>

#include "heaps/face/engine.h"
#include "src/settings/debug_output.h"
#include "src/trace/stacks/stack.h"

/* The stack of the error itself is taken only once, so it can be generous. */
#define LEAST_DEPTH_OF_ERROR 16

static unsigned kept_depth = STACK_DEFAULT_DEPTH;
static bool shows_caller;

struct access {
    const char *address;
    const struct guarded_block *block;
    const void *context;
};

void diagnosis_set_stack_depth(unsigned depth)
{
    STORE(kept_depth, depth);
    STORE(shows_caller, true);
}

unsigned diagnosis_stack_depth(void)
{
    return LOAD(kept_depth);
}

static unsigned depth_of_error(void)
{
    return (unsigned)max_size(LOAD(kept_depth), LEAST_DEPTH_OF_ERROR);
}

static void write_bytes(struct writer *out, size_t count)
{
    writer_number(out, count);
    writer_text(out, count == 1 ? " byte" : " bytes");
}

static void write_position(struct writer *out, const char *address,
                           const struct guarded_block *block)
{
    const char *end = block->start + block->size;
    writer_text(out, "  the address is ");
    if (address < block->start) {
        write_bytes(out, (size_t)(block->start - address));
        writer_text(out, " before the start of");
    } else if (address >= end) {
        write_bytes(out, (size_t)(address - end));
        writer_text(out, " past the end of");
    } else if (address > block->start) {
        write_bytes(out, (size_t)(address - block->start));
        writer_text(out, " inside");
    } else {
        writer_text(out, "the start of");
    }
    writer_text(out, block->is_freed ? " a freed block of " : " a block of ");
    write_bytes(out, block->size);
    writer_text(out, " at ");
    writer_address(out, block->start);
    writer_text(out, "\n");
}

static void write_kept_stack(struct writer *out, const char *heading, uint32_t id)
{
    if (id == NO_STACK)
        return;
    writer_text(out, heading);
    stack_write_id(out, id);
}

static void write_history(struct writer *out, const struct guarded_block *block)
{
    if (block->is_freed)
        write_kept_stack(out, "  freed at:\n", block->freed_by);
    write_kept_stack(out, "  allocated at:\n", block->allocated_by);
}

static const char *name_of_error(const char *address, const struct guarded_block *block)
{
    if (block->is_freed)
        return "use after free";
    return address < block->start ? "buffer underflow" : "buffer overflow";
}

static const char *name_of_access(const ucontext_t *context)
{
#if defined(__x86_64__)
    enum {
        PAGE_FAULT = 14,
        CAUSED_BY_WRITE = 2
    };
    if (context->uc_mcontext.gregs[REG_TRAPNO] == PAGE_FAULT)
        return context->uc_mcontext.gregs[REG_ERR] & CAUSED_BY_WRITE ? "write" : "read";
#endif
    (void)context;
    return "access";
}

static void write_access(struct writer *out, const void *subject)
{
    const struct access *access = subject;
    writer_text(out, "multiheap: ");
    writer_text(out, name_of_error(access->address, access->block));
    writer_text(out, ": ");
    writer_text(out, name_of_access(access->context));
    writer_text(out, " at ");
    writer_address(out, access->address);
    writer_text(out, "\n");
    write_position(out, access->address, access->block);
    struct stack stack;
    stack_capture_context(&stack, depth_of_error(), access->context);
    writer_text(out, "  accessed at:\n");
    stack_write(out, &stack);
    write_history(out, access->block);
}

void diagnosis_report_access(const void *address, const struct guarded_block *block,
                             const void *context)
{
    debug_output_write_error(write_access, &(struct access){address, block, context});
}

void diagnosis_write_details(struct writer *out, const void *address)
{
    struct guarded_block block;
    bool is_guarded = address && engine_describe_guarded(address, &block);
    if (is_guarded)
        write_position(out, address, &block);
    if (is_guarded || LOAD(shows_caller)) {
        struct stack stack;
        stack_capture(&stack, depth_of_error());
        writer_text(out, "  noticed at:\n");
        stack_write(out, &stack);
    }
    if (is_guarded)
        write_history(out, &block);
}
