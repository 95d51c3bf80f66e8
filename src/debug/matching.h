/* Whether a guarded block is freed by the kind of call, and with the size, that it was made with.
 */
#ifndef SRC_DEBUG_MATCHING_H
#define SRC_DEBUG_MATCHING_H

#include "heaps/face/engine.h"

enum family {
    FAMILY_MALLOC,
    FAMILY_NEW,
    FAMILY_NEW_ARRAY,
    FAMILIES
};

/* What a call says about the block that it frees. */
struct release {
    enum family family;
    bool has_size;
    size_t size;
    size_t alignment; /* 0 if it gives none */
};

/* Only then need the rest be called. It is settled before the first guarded block is made. */
extern INTERNAL bool frees_are_matched;

static inline bool matching_is_on(void)
{
    return unlikely(LOAD(frees_are_matched));
}

/* For a block that an operator has just had from malloc. */
void matching_note_new(const void *block, enum family, size_t alignment);

/* False after a report, if the program goes on. Otherwise the block is now as if from malloc. */
bool matching_allows(const void *block, struct release);

#endif
