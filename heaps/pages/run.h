/* A run is a range of whole pages with one use, such as a slab or a large block. It belongs either
 * to the reserve or to one store. */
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

/* From this size on, glibc gives every block a mapping of its own, and programs count on that. */
#define HUGE_BLOCK_SIZE (32 * MIB)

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
    char *start;
    size_t size;
    struct store *store; /* while in use */
    size_t dirty_bytes;  /* when the run was taken, it was zero from this offset on */
    uint8_t kind;
    uint8_t bucket; /* in its set */
    bool own_mapping;
    union {
        struct link age; /* RUN_FREE */
        struct {
            size_t usable;
            uint16_t skipped;   /* before the block; less than 4 KiB */
            uint8_t size_class; /* 0 if threads' caches may not have it */
            bool is_cached;
            bool may_be_advised;
            bool is_sparse; /* it came from calloc, and its pages are of no use to the next */
        } large;
        struct slab *slab;
        struct span *span;
        struct {
            char *first_block;
            uint32_t live_blocks;
            uint32_t bucket;
        } legacy;
    };
    struct link link; /* in its set's bucket, or in its store's list of used runs */
    /* Non-null exactly while the run is in that set. Anyone may read it, but the rest of a free run
     * belongs to whoever holds the set's lock. */
    struct run_set *set;
    /* For a run on its way to or from being a slab: a bit for each page that is not held. */
    uint64_t absent;
} CACHE_ALIGNED; /* the next record may be another heap's */

static inline char *run_end(const struct run *run)
{
    return run->start + run->size;
}

static inline char *large_block_of(const struct run *run)
{
    return LOAD(run->start) + LOAD(run->large.skipped);
}

static inline size_t large_room(const struct run *run)
{
    return LOAD(run->size) - LOAD(run->large.skipped);
}

/* For a RUN_LARGE. 0 unless a live block starts there. */
static inline size_t large_usable_size(const struct run *run, const void *block)
{
    return block == large_block_of(run) && !LOAD(run->large.is_cached) ? LOAD(run->large.usable)
                                                                       : 0;
}

#endif
