/* A shelf has a heap's slabs of one size class. A slab with free pages is also in one of two
 * queues, dense or sparse, from which the allowance gives those pages back. Threads take blocks
 * from the shelves and return them in batches, under the heap's lock. */
#ifndef HEAPS_POLICIES_DEFAULT_SHELVES_H
#define HEAPS_POLICIES_DEFAULT_SHELVES_H

#include "heaps/policies/default/size_class.h"
#include "heaps/policies/default/slab.h"

/* Rule 4: a slab is sparse while under 1 / SPARSE_DIVISOR of its blocks are in use. */
#define SPARSE_DIVISOR 16

enum slab_state {
    SLAB_FULL,
    SLAB_READY,   /* it may have free blocks on pages that are held */
    SLAB_COLD,    /* each of its free blocks needs an absent page */
    SLAB_PURGING, /* blocks can come back to it, but nobody takes any */
};

struct shelf {
    struct list ready; /* oldest first, so a slab collects free blocks while it waits */
    struct list cold;
    size_t capacity; /* blocks in all its slabs */
    size_t used;     /* of those, blocks that are live or cached */
};

struct slab_queue {
    struct list slabs; /* oldest first */
    size_t pages;
    struct shelves *shelves;
    struct account account;
};

struct cached_blocks {
    size_t run_bytes; /* the usable bytes of the large ones */
    uint32_t blocks[1 + SIZE_CLASSES];
};

struct shelves {
    struct list purging;
    struct heap *heap;                           /* NULL once that has been destroyed */
    size_t used_blocks, used_bytes, block_bytes; /* the sums over the shelves */
    uint64_t ready_classes[2];                   /* a bit for each shelf with a ready slab */
    struct slab_queue queues[2];                 /* dense and sparse */
    struct shelf of[1 + SLAB_CLASSES];
    struct cached_blocks in_mixed_caches; /* counts.c's, under the registry lock */
} CACHE_ALIGNED;

/* The heap's lock is not held, unless a comment says so. */

/* Makes them on first use. NULL if there is no memory. */
struct shelves *shelves_of(struct heap *);

/* Takes up to `wanted` marked blocks, storing them downwards from `end`. It takes more pages only
 * if it would otherwise have no block. */
size_t shelves_take(struct heap *, unsigned size_class, void **end, size_t wanted);
/* Puts marked blocks of any heaps back in their slabs, and overwrites the array. Returns the bytes
 * of the pages that have become free. */
size_t shelves_return(void **blocks, size_t count);

/* Only a hint: the first class from this one on that has a block on pages that are held, or 0. */
static inline unsigned shelves_next_ready(const struct heap *heap, unsigned size_class)
{
    const struct shelves *shelves = LOAD_ACQUIRE(heap->shelves);
    for (; shelves && size_class <= SLAB_CLASSES; size_class = (size_class | 63) + 1) {
        uint64_t later = LOAD(shelves->ready_classes[size_class / 64]) >> (size_class % 64);
        if (later)
            return size_class + lowest_bit(later);
    }
    return 0;
}

/* Gives back every free page of the heap's slabs. */
void shelves_purge(struct heap *);

/* To destroy a heap, call shelves_forget, and then shelves_forget_slab for each of its slabs. */
void shelves_forget(struct heap *);
void shelves_forget_slab(struct run *);
/* In the child of a fork, with every lock held. */
void shelves_after_fork(struct heap *);

#endif
