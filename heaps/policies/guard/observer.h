/* What the debug policy tells the code that reports its findings. */
#ifndef HEAPS_POLICIES_GUARD_OBSERVER_H
#define HEAPS_POLICIES_GUARD_OBSERVER_H

#include "heaps/os/compiler.h"

enum guard_shortage {
    SHORT_OF_MAPPINGS,
    SHORT_OF_MEMORY
};

/* Both run with no lock held. */
struct guard_observer {
    /* At each allocation and free. The result is kept with the block. */
    uint32_t (*on_call)(void);
    /* Once, when a block first has to do with red zones. */
    void (*on_shortage)(enum guard_shortage, size_t most_guards);
};

void engine_set_guard_observer(const struct guard_observer *);

struct guarded_block {
    const char *start;
    size_t size;
    bool is_freed;
    bool is_barred; /* the policy has closed the page of the address asked about */
    uint32_t allocated_by, freed_by;
    uint8_t label;
};

/* The debug policy's block at or next to an address, if any. Safe in a signal handler. */
bool engine_describe_guarded(const void *address, struct guarded_block *);

/* Keeps a byte with a live block, if it is the debug policy's. A new block has 0. */
void engine_label_guarded(const void *block, uint8_t label);

#endif
