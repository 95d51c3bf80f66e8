/* Reasons for every call to go through dispatch. The fast path is open while there is none. */
#ifndef SRC_DEBUG_DIVERSION_H
#define SRC_DEBUG_DIVERSION_H

#include "heaps/face/engine.h"

enum diversion {
    DIVERT_FOR_PERTURB = 1,
    DIVERT_FOR_CHECKS = 2,
    DIVERT_FOR_GUARDS = 4,
    DIVERT_FOR_TRACE = 8,
};

void diversion_set(enum diversion, bool wanted);

/* M_PERTURB: freed blocks are filled with the byte, new ones with its complement. 0 is off. */
void diversion_set_perturb(int byte);

extern INTERNAL unsigned diversions;
extern INTERNAL int perturb_byte;

static inline bool is_diverted(void)
{
    return unlikely(LOAD(diversions) != 0);
}

#endif
