/* A run is a range of whole pages with one owner and one use. */
#ifndef HEAPS_PAGES_RUN_H
#define HEAPS_PAGES_RUN_H

#include "heaps/base/list.h"
#include "heaps/os/os.h"

/* Runs that hold many blocks start and end on multiples of this. */
#define SLAB_UNIT_SHIFT 15
#define SLAB_UNIT ((size_t)1 << SLAB_UNIT_SHIFT)

static inline size_t slab_alignment(void)
{
    return max_size(SLAB_UNIT, os_page_size());
}

enum run_kind {
    RUN_FREE,
    RUN_RAW,    /* taken from a store, but holding no block just now */
    RUN_LARGE,  /* default policy: one block */
    RUN_SLAB,   /* default policy: blocks of one size class */
    RUN_LEGACY, /* 3.1 policy: blocks of one bucket */
    RUN_GUARD,  /* debug policy: one block and its guard page, or blocks between red zones */
    RUN_KINDS
};

struct run_set;
struct slab;
struct span;
struct store;

struct run {
    struct link link; /* in its set's bucket, or in its store's list of used runs */
    char *start;
    size_t size;
    /* Non-null exactly while the run is in that set. Anyone may read it, but the rest of a free run
     * belongs to whoever holds the set's lock. */
    struct run_set *set;
    struct store *store; /* while in use */
    uint8_t kind;
    uint8_t bucket; /* in its set */
    bool own_mapping;
    union {
        struct link age; /* RUN_FREE */
        struct {
            size_t skipped;        /* before the block; less than 4 KiB */
            size_t usable;         /* 0 while the block is free in a thread's cache */
            size_t recycled_bytes; /* when the run was taken, the rest was fresh */
            bool may_be_advised;
        } large;
        struct slab *slab;
        struct span *span;
        struct {
            char *first_block;
            uint32_t live_blocks;
            uint32_t bucket;
        } legacy;
    };
} CACHE_ALIGNED; /* the next record may be another heap's */

static inline char *run_end(const struct run *run)
{
    return run->start + run->size;
}

static inline char *large_block_of(const struct run *run)
{
    return LOAD(run->start) + LOAD(run->large.skipped);
}

/* For a RUN_LARGE. 0 unless a live block starts there. */
static inline size_t large_usable_size(const struct run *run, const void *block)
{
    return block == large_block_of(run) ? LOAD(run->large.usable) : 0;
}

#endif
