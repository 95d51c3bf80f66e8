/* Blocks whose contents show whether anything else has written to them. */
#ifndef SCENARIOS_BLOCKS_H
#define SCENARIOS_BLOCKS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Repeatable: the numbers depend only on the starting value of `state`. */
size_t random_below(uint64_t *state, size_t bound);
/* At least 16 and mostly small, with a few up to 32 KiB and fewer up to 256 KiB. */
size_t random_size(uint64_t *state);
void shuffle(void **blocks, size_t count, uint64_t *random);

bool all_bytes_are(const void *block, size_t size, unsigned char value);
/* These two fail the scenario rather than return NULL. */
void *must_allocate(size_t size);
void *allocate_filled(size_t size);

/* A stamp records the block's size, at least 16, and fills the rest according to its address. */
void *stamp(void *block, size_t size);
void *allocate_stamped(size_t size);
/* Returns the size. */
size_t require_stamp(const void *block);
/* Checks the stamp first. Accepts NULL. */
void free_stamped(void *block);

/* Allocates, resizes and frees blocks of mixed sizes, and leaves none behind. */
void churn(uint64_t seed, size_t steps);

/* Links blocks through their first words, so that holding them takes no other memory. */
void chain_push(void **chain, void *block);
void chain_free(void **chain);

#endif
