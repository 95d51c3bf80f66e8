/* Where the program can keep a pointer outside the heaps: its registers and every writable mapping
 * of its own, which covers variables, stacks and thread-local storage. */
#ifndef SRC_TRACE_LEAKS_ROOTS_H
#define SRC_TRACE_LEAKS_ROOTS_H

#include "src/trace/leaks/memory_reader.h"
#include "src/trace/leaks/threads.h"
#include "src/trace/stacks/exit_frames.h"

struct roots {
    struct memory_reader *reader;
    const struct held_threads *others;
    const struct exit_frames *frames; /* the caller's */
    struct {
        uintptr_t start, end;
    } library; /* libmultiheap.so, whose variables are no roots */
    words_visitor *visit;
    void *context;
};

/* Returns 0, or an error number if the mappings cannot be listed. It takes no lock. */
int roots_visit(const struct roots *);

#endif
