/* What the command reads from a process's memory, with the rights of a tracer and without stopping
 * it.
 *
 * An ELF note leads to it, so it is found in a stripped or static program too. The note's content
 * is the 32-bit distance from there to the beacon. Fields are only ever added. */
#ifndef SRC_MONITOR_BEACON_H
#define SRC_MONITOR_BEACON_H

#include "heaps/face/engine.h"
#include "src/linking/objects.h"

struct beacon {
    uint64_t self; /* its own address, once the library has started */
    /* Whoever can read this could trace the process. Each listener has a new one; 0 for none. */
    uint64_t key;
    uint8_t is_monitored;
    uint8_t has_thread;
    uint8_t is_shadowed; /* another allocator has taken the name malloc */
    char library_version[16];
    uint8_t redirection_was_refused; /* see src/linking/redirect.h; it fills a gap in 1.1's */
    const char *program;             /* PROGRAM_NAME_SIZE bytes */
    struct engine_root engine;
};

extern INTERNAL struct beacon beacon;

void beacon_light(void);

#endif
