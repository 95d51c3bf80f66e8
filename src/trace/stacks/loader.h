/* What the dynamic loader has at an address just now. */
#ifndef SRC_TRACE_STACKS_LOADER_H
#define SRC_TRACE_STACKS_LOADER_H

#include "heaps/face/engine.h"

struct loaded {
    uintptr_t start, end;
    uintptr_t bias;           /* an address in memory less the same in the file */
    const void *eh_frame_hdr; /* or NULL */
    const char *name;         /* empty for the program */
    uint64_t identity;        /* differs for another library at the same place */
};

/* False while a static program's libc is starting. It calls malloc while it builds the table that
 * _dl_find_object reads, and until then nothing is found. */
bool loader_is_ready(void);

bool loader_find(uintptr_t address, struct loaded *);

static inline bool loaded_holds(const struct loaded *loaded, uintptr_t address)
{
    return address - loaded->start < loaded->end - loaded->start;
}

bool loaded_holds_libc(const struct loaded *);
/* Whether it is libmultiheap.so, rather than something linked with libmultiheap.a. */
bool loaded_is_our_library(const struct loaded *);

/* Whether loader_find is cheap and takes no lock. */
bool loader_is_quick(void);

/* A number that loader_find raises when it sees that a library has gone. Only if not quick. */
uint64_t loader_unloads(void);

void loader_after_fork_in_child(void);

#endif
