/* Holding the process's other threads still, and reading their registers. */
#ifndef SRC_TRACE_LEAKS_THREADS_H
#define SRC_TRACE_LEAKS_THREADS_H

#include "heaps/face/engine.h"

#define REGISTER_WORDS 512

struct held_thread {
    int id; /* 0 if it has exited since it was listed */
    bool is_stopped;
    int signal;              /* that it was about to get */
    uintptr_t stack_pointer; /* 0 if it is not known */
    uintptr_t registers[REGISTER_WORDS];
};

struct held_threads {
    size_t size, capacity, count;
    int holder, stage;
    struct held_thread items[];
};

/* Every living thread but the caller, stopped if the system allows it. They may hold any lock.
 * NULL, with an error number, if they cannot even be listed. Block all signals first. */
struct held_threads *threads_stop(int *error);
void threads_resume(struct held_threads *);

#endif
