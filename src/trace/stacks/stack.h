/* Call stacks: capturing, naming by a number, and writing. No call allocates from a heap, takes a
 * lock of ours or changes errno, so all are usable in a signal handler and after fork. Hold no lock
 * when calling: without _dl_find_object they may wait for the loader's. */
#ifndef SRC_TRACE_STACKS_STACK_H
#define SRC_TRACE_STACKS_STACK_H

#include <stdbool.h>
#include <stdint.h>

#include "src/report/writer.h"

#define STACK_DEFAULT_DEPTH 16
#define STACK_LOG_DEPTH 4 /* as on AIX */
#define STACK_MAX_DEPTH 64
#define NO_STACK 0
/* Follows a stack that has as many frames as were kept. */
#define STACK_IS_CUT_LINE "    ... any more frames were cut off by stack_depth\n"

struct stack {
    unsigned depth;
    uint32_t modules_tag; /* tells apart libraries that were loaded at one address in turn */
    /* Return addresses, innermost first; for an interrupted frame, its instruction plus one. */
    uintptr_t frames[STACK_MAX_DEPTH];
};

/* Up to `depth` frames of whoever called the library, past any operator new. */
void stack_capture(struct stack *, unsigned depth);
/* From the third argument of an SA_SIGINFO handler. The interrupted frame comes first. */
void stack_capture_context(struct stack *, unsigned depth, const void *ucontext);

/* Whether the caller runs in a signal handler, as far as its stack can be followed. */
bool stack_has_signal_frame(void);

/* Equal stacks get equal ids, for good. NO_STACK if it is empty or there is no memory. Call it
 * while the frames' libraries are loaded: their names are kept from then on. */
uint32_t stack_intern(const struct stack *);
/* Captures and interns. */
uint32_t stack_here(unsigned depth);

/* The id of a stack's first `depth` frames. */
uint32_t stack_shortened(uint32_t id, unsigned depth);

/* Returns the depth, 0 for NO_STACK. */
unsigned stack_frames(uint32_t id, const uintptr_t **frames);
/* Where one of those frames was. NULL for code outside every module. */
struct module *stack_module(uint32_t id, unsigned frame);

/* A line for each frame: "    #0 parse+0x1d (/usr/bin/prog+0x11a8)". The last number is the
 * address that addr2line wants. After demangle_allow these two demangle, and so allocate. */
void stack_write(struct writer *, const struct stack *);
void stack_write_id(struct writer *, uint32_t id);

#endif
