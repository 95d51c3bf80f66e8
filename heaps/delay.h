/* Frees that wait for their thread's next call, or its exit. Each thread has at most one. */
#ifndef HEAPS_DELAY_H
#define HEAPS_DELAY_H

#include "heaps/engine.h"

/* Part of a thread's record. One left by a thread that died waits for the record's next owner. */
struct delay_slot {
    void *block;
    const struct heap *heap;
    int fill;
    bool is_listed;
    struct delay_slot *older;
};

/* In the child of a fork, which has lost the other threads. */
void delay_mend_after_fork(void);

#endif
