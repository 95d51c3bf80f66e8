/* Random calls to the allocator, each mirrored in the shadow model. */
#ifndef TESTS_MODEL_CALLS_H
#define TESTS_MODEL_CALLS_H

#include "tests/model/shadow.h"

void seed_random(unsigned seed);
size_t random_below(size_t bound);
size_t random_size(void);
size_t random_alignment(void);

/* The slot must be empty. */
void call_allocation(struct slot *);

/* The slot must hold a block. */
void call_reallocation(struct slot *);
void call_impossible_reallocation(struct slot *);
void call_free(struct slot *);

void call_control(void);

#endif
