#include "blocks.h"

#include "scenario.h"

#include <stdlib.h>
#include <string.h>

struct stamped {
    size_t size;
    size_t inverted_size;
    unsigned char filling[];
};

size_t random_below(uint64_t *state, size_t bound)
{
    /* Knuth's 64-bit congruential generator; its low bits are poor. */
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (size_t)(*state >> 32) % bound;
}

size_t random_size(uint64_t *state)
{
    size_t rarity = random_below(state, 128);
    size_t bound = rarity == 0 ? 256 * KIB : rarity < 8 ? 32 * KIB : 512;
    return sizeof(struct stamped) + random_below(state, bound);
}

void shuffle(void **blocks, size_t count, uint64_t *random)
{
    for (size_t remaining = count; remaining > 1; remaining--) {
        size_t chosen = random_below(random, remaining);
        void *block = blocks[chosen];
        blocks[chosen] = blocks[remaining - 1];
        blocks[remaining - 1] = block;
    }
}

bool all_bytes_are(const void *block, size_t size, unsigned char value)
{
    const unsigned char *bytes = block;
    return size == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0);
}

void *must_allocate(size_t size)
{
    void *block = malloc(size);
    REQUIRE(block, "malloc(%zu) failed", size);
    return block;
}

void *allocate_filled(size_t size)
{
    return memset(must_allocate(size), 0xA5, size);
}

static unsigned char filling_at(const void *block)
{
    return (unsigned char)(1 + (uintptr_t)block % 251);
}

void *stamp(void *block, size_t size)
{
    struct stamped *stamped = block;
    stamped->size = size;
    stamped->inverted_size = ~size;
    memset(stamped->filling, filling_at(block), size - sizeof *stamped);
    return block;
}

void *allocate_stamped(size_t size)
{
    return stamp(must_allocate(size), size);
}

size_t require_stamp(const void *block)
{
    const struct stamped *stamped = block;
    REQUIRE(stamped->size == ~stamped->inverted_size &&
                all_bytes_are(stamped->filling, stamped->size - sizeof *stamped, filling_at(block)),
            "the live block at %p was overwritten", block);
    return stamped->size;
}

void free_stamped(void *block)
{
    if (block)
        require_stamp(block);
    free(block);
}

static void *resize_stamped(void *block, size_t size)
{
    size_t old_size = require_stamp(block);
    size_t kept = (old_size < size ? old_size : size) - sizeof(struct stamped);
    unsigned char filling = filling_at(block);
    struct stamped *resized = realloc(block, size);
    REQUIRE(resized, "realloc to %zu failed", size);
    REQUIRE(resized->size == old_size && all_bytes_are(resized->filling, kept, filling),
            "realloc from %zu to %zu lost the contents", old_size, size);
    return stamp(resized, size);
}

void churn(uint64_t seed, size_t steps)
{
    void *blocks[64] = {0};
    for (size_t step = 0; step < steps; step++) {
        void **slot = &blocks[random_below(&seed, LENGTH(blocks))];
        if (*slot && step % 4 == 0) {
            *slot = resize_stamped(*slot, random_size(&seed));
        } else {
            free_stamped(*slot);
            *slot = allocate_stamped(random_size(&seed));
        }
    }
    for (size_t i = 0; i < LENGTH(blocks); i++)
        free_stamped(blocks[i]);
}

void chain_push(void **chain, void *block)
{
    *(void **)block = *chain;
    *chain = block;
}

void chain_free(void **chain)
{
    while (*chain) {
        void *block = *chain;
        *chain = *(void **)block;
        free(block);
    }
}
