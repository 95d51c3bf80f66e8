/* All that unwinding knows of each processor, besides DWARF's numbers for the registers. */
#ifndef SRC_TRACE_STACKS_REGISTERS_H
#define SRC_TRACE_STACKS_REGISTERS_H

#include <signal.h>
#include <ucontext.h>

#include "heaps/face/engine.h"

struct registers {
    uintptr_t pc; /* just past the start of the instruction, as a return address is */
    uintptr_t sp, fp;
    uintptr_t link; /* the link register, or 0 if it is not known */
};

#if defined(__x86_64__)

#define HAS_BACK_CHAIN false
#define SIGNAL_RETURN_CODE "\x48\xc7\xc0\x0f\x00\x00\x00\x0f\x05" /* mov $15, %rax; syscall */
#define SIGNAL_CONTEXT_OFFSET 0
#define FRAME_POINTER_GIVES_CFA true
#define LONGEST_CALL 7

/* The forms are E8 with a 32-bit distance, and FF /2, whose length follows from its operand. */
static inline bool ends_in_call(const unsigned char *end)
{
    for (int length = 2; length <= LONGEST_CALL; length++) {
        const unsigned char *start = end - length;
        if (start[0] != 0xff || (start[1] & 0x38) != 0x10)
            continue;
        int mode = start[1] >> 6, base = start[1] & 7;
        bool has_index = mode != 3 && base == 4;
        if (has_index && length > 2)
            base = start[2] & 7;
        int displacement = mode == 1 ? 1 : mode == 2 || (mode == 0 && base == 5) ? 4 : 0;
        if (length == 2 + has_index + displacement)
            return true;
    }
    return end[-5] == 0xe8;
}

ALWAYS_INLINE struct registers registers_here(void)
{
    struct registers now = {0};
    __asm__ volatile("mov %%rbp, %2; mov %%rsp, %1; lea 0(%%rip), %0"
                     : "=a"(now.pc), "=c"(now.sp), "=d"(now.fp));
    return now;
}

static inline struct registers registers_of_context(const ucontext_t *context)
{
    const greg_t *saved = context->uc_mcontext.gregs;
    return (struct registers){(uintptr_t)saved[REG_RIP] + 1, (uintptr_t)saved[REG_RSP],
                              (uintptr_t)saved[REG_RBP], 0};
}

#elif defined(__aarch64__)

#define HAS_BACK_CHAIN false
#define SIGNAL_RETURN_CODE "\x68\x11\x80\xd2\x01\x00\x00\xd4" /* mov x8, #139; svc 0 */
#define SIGNAL_CONTEXT_OFFSET sizeof(siginfo_t)
#define FRAME_POINTER_GIVES_CFA false /* it may point anywhere in its frame */
#define LONGEST_CALL 4

/* bl, or blr with or without authentication. */
static inline bool ends_in_call(const unsigned char *end)
{
    uint32_t code = (uint32_t)end[-1] << 24 | (uint32_t)end[-2] << 16 | (uint32_t)end[-3] << 8;
    return (code & 0xfc000000) == 0x94000000 || (code & 0xfefff000) == 0xd63f0000;
}

ALWAYS_INLINE struct registers registers_here(void)
{
    struct registers now = {0};
    __asm__ volatile("mov %2, x29; mov %1, sp; adr %0, 1f\n1:"
                     : "=r"(now.pc), "=r"(now.sp), "=r"(now.fp)
                     :
                     : "x30");
    return now;
}

static inline struct registers registers_of_context(const ucontext_t *context)
{
    const mcontext_t *saved = &context->uc_mcontext;
    return (struct registers){saved->pc + 1, saved->sp, saved->regs[29], saved->regs[30]};
}

#else

/* The chain also leads through the kernel's signal frames, so they need not be recognised. */
#define HAS_BACK_CHAIN true
#define SIGNAL_RETURN_CODE ""
#define SIGNAL_CONTEXT_OFFSET 0
#define FRAME_POINTER_GIVES_CFA false
#define LONGEST_CALL 0

/* The back chain needs no such test. */
static inline bool ends_in_call(const unsigned char *end)
{
    (void)end;
    return false;
}

ALWAYS_INLINE struct registers registers_here(void)
{
    struct registers now = {0};
    __asm__ volatile("mr %2, 31; mr %1, 1; bcl 20, 31, 1f\n1: mflr %0"
                     : "=r"(now.pc), "=r"(now.sp), "=r"(now.fp)
                     :
                     : "lr");
    return now;
}

static inline struct registers registers_of_context(const ucontext_t *context)
{
    enum {
        NEXT_INSTRUCTION = 32,
        LINK = 36
    };
    const unsigned long *saved = context->uc_mcontext.gp_regs;
    return (struct registers){saved[NEXT_INSTRUCTION] + 1, saved[1], saved[31], saved[LINK]};
}

#endif

ALWAYS_INLINE uintptr_t without_signature(uintptr_t return_address)
{
#if defined(__aarch64__)
    register uintptr_t x30 __asm__("x30") = return_address;
    __asm__("hint 7" : "+r"(x30)); /* xpaclri, or nothing without pointer authentication */
    return x30;
#else
    return return_address;
#endif
}

#endif
