/* How to get from a frame to its caller's, boiled down from DWARF's call frame instructions. */
#ifndef SRC_TRACE_STACKS_FRAME_RULE_H
#define SRC_TRACE_STACKS_FRAME_RULE_H

#include "src/trace/stacks/eh_frame.h"

/* Where the canonical frame address (CFA), which is the caller's stack pointer, comes from. */
enum frame_kind {
    FRAME_LAST, /* the outermost, or one that cannot be followed */
    FRAME_FROM_SP,
    FRAME_FROM_FP,
    FRAME_REALIGNED,  /* the CFA is stored near the frame pointer */
    FRAME_BACK_CHAIN, /* POWER's convention, for code without tables */
    FRAME_SIGNAL,     /* the kernel's: it holds a ucontext */
    FRAME_UNKNOWN,    /* it has no table, but may keep a frame pointer */
};

/* For `return_slot` and `fp_slot`. */
#define STILL_IN_REGISTER 0

/* Offsets count words. Slots are from the CFA, but `fp_slot` is unused in a realigned frame. */
struct frame_rule {
    int64_t cfa_offset : 22;
    int64_t return_slot : 18;
    int64_t fp_slot : 18;
    uint64_t kind : 3;
    uint64_t is_allocator : 1; /* ours, or an operator new */
    uint64_t may_unload : 1;
    uint64_t follows_call : 1; /* so the address can be a return address */
};

struct frame_rule frame_rule_at(const struct frame_entry *, uintptr_t address);

#define UNKNOWN_SLOTS UINT64_MAX

/* Bit n is set if a register is saved n + 1 words below the CFA. */
uint64_t frame_saved_slots(const struct frame_entry *, uintptr_t address);

#endif
