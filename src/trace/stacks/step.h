/* From a frame to its caller's. Every word is read through a window, so wrong tables cannot cause a
 * fault. */
#ifndef SRC_TRACE_STACKS_STEP_H
#define SRC_TRACE_STACKS_STEP_H

#include "src/trace/stacks/frame_rule.h"
#include "src/trace/stacks/readable.h"
#include "src/trace/stacks/registers.h"

#define WORD ((intptr_t)sizeof(uintptr_t))

static __attribute__((unused)) COLD bool read_signal_frame(uintptr_t sp,
                                                           struct registers *interrupted)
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

#endif
