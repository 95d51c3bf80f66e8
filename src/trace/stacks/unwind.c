/* Walks the stack. */
#include "src/trace/stacks/rule_cache.h"
#include "src/trace/stacks/stack.h"
#include "src/trace/stacks/step.h"

#define MOST_SKIPPED_FRAMES 32
#define LARGEST_GUESSED_FRAME (128 * KIB)

/* Code without tables may use the register for anything. So the two words must lie a little further
 * up the same stack, and the second must lead back to a call. */
static bool follow_frame_pointer(struct registers *now, struct window *window,
                                 struct loaded *library)
{
    uintptr_t fp, pc;
    if (now->fp - now->sp > LARGEST_GUESSED_FRAME || !window_read(window, now->fp, &fp) ||
        !window_read(window, now->fp + WORD, &pc) || now->sp - window->start >= window->size)
        return false;
    pc = without_signature(pc);
    if (pc < GRANULE)
        return false;
    struct frame_rule rule = rule_find(pc, library);
    *now = (struct registers){pc, now->fp + 2 * WORD, fp, 0};
    return rule.follows_call || rule.kind == FRAME_SIGNAL;
}

/* Goes on from a frame that has no table, which is in the stack already. Returns the tag of the
 * frames that it adds. */
static NOINLINE uint64_t walk_by_guess(struct stack *stack, unsigned depth, struct registers now,
                                       struct window window)
{
    /* A wrong guess can lead past the stack's end, into a mapping that may be gone by the next
     * walk. So what is found readable from here on is forgotten afterwards. */
    const struct window certain = window;
    struct loaded library = {0};
    struct frame_rule rule = {.kind = FRAME_UNKNOWN};
    uint64_t tag = 0;
    while (stack->depth < depth && rule.kind != FRAME_LAST &&
           (FRAME_POINTER_GIVES_CFA && rule.kind != FRAME_UNKNOWN
                ? step(&now, rule, &window)
                : follow_frame_pointer(&now, &window, &library))) {
        rule = rule_find(now.pc, &library);
        stack->frames[stack->depth++] = now.pc;
        if (rule.may_unload)
            tag += library.identity;
    }
    window_remember(certain);
    return tag;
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
        if (count == depth)
            break;
        if (unlikely(!step(&now, rule, &window))) {
            if (rule.kind == FRAME_UNKNOWN) {
                stack->depth = count;
                tag += walk_by_guess(stack, depth, now, window);
                count = stack->depth;
            }
            break;
        }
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
