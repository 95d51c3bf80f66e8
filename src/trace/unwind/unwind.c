/* Walks the stack. Every word is read through a window, so wrong tables cannot cause a fault. */
#include "src/trace/support/readable.h"
#include "src/trace/unwind/registers.h"
#include "src/trace/unwind/rule_cache.h"
#include "src/trace/unwind/stack.h"

#define WORD ((intptr_t)sizeof(uintptr_t))
#define MOST_SKIPPED_FRAMES 32

static COLD bool read_signal_frame(uintptr_t sp, struct registers *interrupted)
{
    const ucontext_t *context = (const ucontext_t *)(sp + SIGNAL_CONTEXT_OFFSET);
    size_t past_registers = offsetof(ucontext_t, uc_mcontext) + 40 * sizeof(uintptr_t);
    if (sp % 16 != 0 || !is_readable(context, past_registers))
        return false;
    *interrupted = registers_of_context(context);
    return true;
}

ALWAYS_INLINE bool step(struct registers *now, struct frame_rule rule, struct window *window)
{
    uintptr_t cfa = now->sp + (uintptr_t)(rule.cfa_offset * WORD);
    if (unlikely(rule.kind != FRAME_FROM_SP)) {
        cfa = now->fp + (uintptr_t)(rule.cfa_offset * WORD);
        if (rule.kind == FRAME_REALIGNED) {
            if (!window_read(window, cfa, &cfa) || !window_read(window, now->fp, &now->fp))
                return false;
            rule.fp_slot = STILL_IN_REGISTER;
        } else if (HAS_BACK_CHAIN && rule.kind == FRAME_BACK_CHAIN) {
            if (!window_read(window, now->sp, &cfa))
                return false;
            rule.return_slot = 2;
        } else if (rule.kind == FRAME_SIGNAL) {
            struct registers interrupted;
            if (!read_signal_frame(now->sp, &interrupted))
                return false;
            *now = interrupted;
            return true;
        } else if (rule.kind != FRAME_FROM_FP) {
            return false;
        }
    }
    uintptr_t pc = now->link;
    if (cfa < now->sp ||
        (rule.return_slot != STILL_IN_REGISTER &&
         !window_read(window, cfa + (uintptr_t)(rule.return_slot * WORD), &pc)) ||
        (rule.fp_slot != STILL_IN_REGISTER &&
         !window_read(window, cfa + (uintptr_t)(rule.fp_slot * WORD), &now->fp)))
        return false;
    *now = (struct registers){without_signature(pc), cfa, now->fp, 0};
    return now->pc >= GRANULE;
}

ALWAYS_INLINE void walk(struct stack *stack, unsigned depth, struct registers now,
                        struct window window, unsigned may_skip)
{
    struct loaded library;
    library.start = library.end = library.identity = 0;
    unsigned count = 0;
    uint64_t tag = 0;
    for (depth = (unsigned)min_size(depth, STACK_MAX_DEPTH); count < depth;) {
        struct frame_rule rule = rule_find(now.pc, &library);
        if (rule.is_allocator && may_skip > 0) {
            may_skip--;
        } else {
            may_skip = 0;
            stack->frames[count++] = now.pc;
            if (rule.may_unload)
                tag += library.identity;
        }
        if (count == depth || !step(&now, rule, &window))
            break;
    }
    stack->depth = count;
    stack->modules_tag = (uint32_t)(tag >> 32);
}

NOINLINE bool stack_has_signal_frame(void)
{
    struct registers now = registers_here();
    struct window window = window_around(now.sp);
    struct loaded library = {0};
    for (unsigned count = 0; count < 4 * STACK_MAX_DEPTH; count++) {
        struct frame_rule rule = rule_find(now.pc, &library);
        if (rule.kind == FRAME_SIGNAL)
            return true;
        if (!step(&now, rule, &window))
            break;
    }
    return false;
}

void stack_capture_context(struct stack *stack, unsigned depth, const void *ucontext)
{
    walk(stack, depth, registers_of_context(ucontext), (struct window){0, 0}, 0);
}

NOINLINE void stack_capture(struct stack *stack, unsigned depth)
{
    struct registers now = registers_here();
    walk(stack, depth, now, window_around(now.sp), MOST_SKIPPED_FRAMES);
}

NOINLINE uint32_t stack_here(unsigned depth)
{
    struct stack stack;
    struct registers now = registers_here();
    walk(&stack, depth, now, window_around(now.sp), MOST_SKIPPED_FRAMES);
    return stack_intern(&stack);
}
