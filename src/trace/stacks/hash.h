#ifndef SRC_TRACE_STACKS_HASH_H
#define SRC_TRACE_STACKS_HASH_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* The high bits of the result are the best mixed. */
static inline uint64_t hash_word(uint64_t hash, uint64_t word)
{
    return ((hash << 27 | hash >> 37) ^ word) * 0x9e3779b97f4a7c15;
}

static inline uint64_t hash_bytes(uint64_t hash, const void *start, size_t length)
{
    const unsigned char *bytes = start;
    uint64_t word = 0;
    for (; length >= sizeof word; bytes += sizeof word, length -= sizeof word) {
        memcpy(&word, bytes, sizeof word);
        hash = hash_word(hash, word);
    }
    while (length > 0)
        word = word << 8 | bytes[--length];
    return hash_word(hash, word);
}

#endif
