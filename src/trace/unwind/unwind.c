/* Walks the stack. */
#include "src/trace/unwind/rule_cache.h"
#include "src/trace/unwind/stack.h"
#include "src/trace/unwind/step.h"

#define MOST_SKIPPED_FRAMES 32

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
