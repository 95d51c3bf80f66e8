/* What the allocator's state must be, kept without allocating. */
#ifndef TESTS_MODEL_SHADOW_H
#define TESTS_MODEL_SHADOW_H

#include <check.h>
#include <stdbool.h>
#include <stddef.h>

#define SLOT_COUNT 768
/* All are in use from the start, so that created heaps never have their numbers. */
#define AUTOMATIC_HEAPS 8
#define CREATED_HEAPS 4

struct slot {
    void *block; /* NULL if the slot is empty */
    size_t size;
    size_t alignment; /* asked for by the call; 0 if it has no such argument */
    size_t usable;
    unsigned pattern;
    int heap;
};

struct shadow {
    unsigned seed;
    unsigned step;
    const char *call;
    bool legacy;
    size_t alignment;
    size_t alignment_in_heap[AUTOMATIC_HEAPS + CREATED_HEAPS];
    struct slot slots[SLOT_COUNT];
};

extern struct shadow shadow;

/* Unlike Check's assertions, it allocates nothing while the condition holds. */
#define REQUIRE(condition)                                                                  \
    do {                                                                                    \
        if (!(condition))                                                                   \
            ck_abort_msg("seed %u, step %u, %s: %s", shadow.seed, shadow.step, shadow.call, \
                         #condition);                                                       \
    } while (0)

/* Checks a new block's size, alignment and place, then fills it. */
void shadow_adopt(struct slot *, void *block, size_t size, size_t alignment);
/* Checks a block's contents and empties its slot; returns what the slot held. */
struct slot shadow_release(struct slot *);

/* Takes whatever is live outside the slots, such as libc's thread records, as given. */
void shadow_accept_other_blocks(void);
void shadow_check_statistics(void);
void shadow_check_everything(void);

#endif
