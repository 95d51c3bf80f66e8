/* Counts the default policy's blocks. A heap knows how many blocks it has handed out. The blocks in
 * threads' caches are counted only when statistics are read, so the fast path counts nothing.
 * policy.h describes the first four functions. */
#ifndef HEAPS_POLICIES_DEFAULT_COUNTS_H
#define HEAPS_POLICIES_DEFAULT_COUNTS_H

#include "heaps/owners/heap.h"

struct cache;

void default_prepare_counts(void);
void default_count(struct heap *, struct heap_stats *, struct size_counts *);
void default_count_for_total(struct heap *, struct heap_stats *);
void default_count_from_outside(const struct heap *copy, memory_reader *, struct heap_stats *);

/* A survey lists where the heaps' pages are and what they hold. Its reader can then ask the kernel
 * which of them are resident, at no cost to the process. */

enum extent_kind {
    EXTENT_FREE,   /* a free run, or a large block in a thread's cache */
    EXTENT_LARGE,  /* a run with one live block */
    EXTENT_SLAB,   /* a run of equal blocks */
    EXTENT_OTHER,  /* a run of another policy, or one that is changing hands */
    EXTENT_CACHED, /* not a run: a block in a thread's cache, which its slab counts as used */
    EXTENT_KINDS
};

/* The monitor sends these as they are, so their layout is part of its protocol. */
struct extent {
    uint64_t start, size;
    uint64_t used_bytes;
    uint64_t free_pages, absent_pages; /* a slab's masks */
    uint32_t block_size;
    uint16_t record_bytes; /* that the engine spends on it, outside the page map */
    uint8_t kind;
    uint8_t bitmap_words; /* that follow, with a bit for each free block of a slab */
};

#define SURVEY_FILTER_BITS (1 << 16)

/* Set the first three members, and zero the rest. */
struct heap_survey {
    memory_reader *read;
    void (*write)(void *context, const void *bytes, size_t size); /* it must not allocate */
    void *context;
    /* By a hash of the address. Only a slab that may have cached blocks needs its bitmap. */
    uint64_t has_cached[SURVEY_FILTER_BITS / 64];
};

/* Each takes a record that may be a copy of another process's. All caches come before any store. */
void default_survey_cache(struct heap_survey *, const struct cache *);
void default_survey_store(struct heap_survey *, const struct store *);

#endif
