/* A slab is a run that is cut into equal blocks with no headers. A bitmap outside the run says
 * which blocks are free.
 *
 * Every free block, in a slab or a cache, has FREE_MARK as its first word. The engine keeps nothing
 * else in a block, and never follows that word as a pointer. A free block lacks the mark only if it
 * starts on an unmarked page.
 *
 * Three masks have a bit for each page:
 *
 *   unmarked     The slab has not used the page yet, or has purged it (given it to the kernel).
 *   absent       The heap does not hold the page. Every absent page is unmarked.
 *   free_pages   The heap holds the page and could purge it. No such page is absent.
 *
 * A page is in a mask only if every block that overlaps it is free in the bitmap. */
#ifndef HEAPS_POLICIES_DEFAULT_SLAB_H
#define HEAPS_POLICIES_DEFAULT_SLAB_H

#include "heaps/owners/thread.h"

/* An immediate operand on x86-64, and an address that faults if a stale reader follows it. */
#define FREE_MARK ((uint64_t)0xffffffff9d3f6ea7)

/* A program is assumed to touch every page of a block up to this size, but not of a larger one. */
#define LARGEST_DENSE_BLOCK (8 * KIB)

typedef uint64_t __attribute__((may_alias)) block_word;

/* The face is the part of a slab that free reads, without a lock. It seldom changes, so threads can
 * share its cache line.
 *
 * `multiplier` is a little over 2^64 / block_size. So offset * multiplier, modulo 2^64, is small
 * exactly when the offset is a whole number of blocks, and it then grows with that number. The test
 *
 *     pointer * multiplier - bias + key < bound
 *
 * therefore checks three things at once: the pointer starts a block of this slab, the block lies
 * before the first unmarked page, and the bin with that key accepts such blocks. A face that is all
 * zeros rejects every pointer. */
struct slab_face {
    uint64_t multiplier;
    uint64_t bias;  /* start * multiplier + the key of its class and heap */
    uint64_t bound; /* the bytes of those blocks * multiplier */
    char *start;
    uint64_t unmarked;
    struct heap *heap;
    uint32_t size;
    uint16_t block_size;
    uint16_t bin_offset;   /* of its class's bin in any cache */
    uint16_t created_heap; /* its number; 0 in an automatic heap */
    uint8_t cache_slot;    /* in each thread's table `for_freeing` */
    uint8_t size_class;
} CACHE_ALIGNED;

/* The rest is under the heap's lock. */
struct slab {
    struct slab_face face;
    struct link link;       /* in its shelf's list, if `state` names one */
    struct link queue_link; /* while it has free pages */
    uint64_t free_pages;    /* the heap holds these */
    uint64_t absent;        /* and not these */
    uint16_t capacity;
    uint16_t used;        /* blocks that are not free in the bitmap */
    uint16_t purgers;     /* threads that are purging it, with the lock dropped */
    uint8_t first_choice; /* earlier blocks are passed over, until the others run out */
    uint8_t state, queue, queued_pages; /* shelves.c's */
    bool was_purged;
    bool is_fresh; /* the program has never had its unmarked pages; false once it was purged */
    uint64_t free_bits[] CACHE_ALIGNED;
};

ALWAYS_INLINE bool slab_contains(const struct slab *slab, const void *pointer)
{
    return (uintptr_t)pointer - (uintptr_t)LOAD_OPERAND(slab->face.start) <
           LOAD_OPERAND(slab->face.size);
}

ALWAYS_INLINE bool slab_has_marked_block_at(const struct slab *slab, const void *pointer)
{
    uintptr_t offset = (uintptr_t)pointer - (uintptr_t)LOAD_OPERAND(slab->face.start);
    return offset * LOAD_OPERAND(slab->face.multiplier) < LOAD_OPERAND(slab->face.bound);
}

/* `bytes` / block_size, exactly. */
ALWAYS_INLINE size_t slab_blocks_in(const struct slab *slab, size_t bytes)
{
    return (size_t)((unsigned __int128)bytes * LOAD_OPERAND(slab->face.multiplier) >> 64);
}

/* These three are for a pointer inside the slab, and need no lock. */
ALWAYS_INLINE size_t slab_index_of(const struct slab *slab, const void *pointer)
{
    return slab_blocks_in(slab, (size_t)((const char *)pointer - slab->face.start));
}

static inline bool slab_has_block_at(const struct slab *slab, const void *pointer)
{
    size_t offset = slab_index_of(slab, pointer) * slab->face.block_size;
    return slab->face.start + offset == pointer &&
           offset + slab->face.block_size <= slab->face.size;
}

static inline bool slab_is_unmarked_at(const struct slab *slab, const void *pointer)
{
    return LOAD(slab->face.unmarked) >> pages_in((size_t)((char *)pointer - slab->face.start)) & 1;
}

static inline bool slab_has_free(const struct slab *slab, size_t index)
{
    return (slab->free_bits[index / 64] >> (index % 64)) & 1;
}

ALWAYS_INLINE bool looks_live(const void *block)
{
    return *(const block_word *)block != FREE_MARK;
}

/* Slabs are small while their class has few bytes, so that a rare class takes few free pages. */
size_t slab_size_for_class(unsigned size_class, size_t class_bytes);

/* Describes a raw run as a slab of free blocks. NULL if there is no memory. A class's first slab
 * starts handing out blocks at its own offset: its first blocks are often the busiest, and would
 * otherwise compete with every other class's for the same sets of the processor's caches. */
struct slab *slab_create(struct run *, unsigned size_class, bool is_first);
void slab_destroy(struct slab *, struct run *);

/* Takes up to `wanted` marked blocks from the pages that are held, in address order, storing them
 * downwards from `end`. */
size_t slab_take(struct slab *, void **end, size_t wanted);
/* Takes back the leading blocks of an array that are this slab's, and returns how many they are. */
size_t slab_accept(struct slab *, void *const *blocks, size_t count);

/* The absent pages under the first free block, and under `more_bytes` of those that follow. */
uint64_t slab_next_pages(const struct slab *, size_t more_bytes);
void slab_hold_pages(struct slab *, uint64_t pages);

/* Purging takes two steps. slab_give_up_free_pages makes the free pages absent, and returns them.
 * slab_purge gives them to the system, and returns those that it refused. It needs no lock while
 * nobody takes blocks. It is told all the absent pages, so that one system call can span them. */
uint64_t slab_give_up_free_pages(struct slab *);
uint64_t slab_purge(const struct slab *, uint64_t pages, uint64_t absent);

struct heap_damage slab_verify(const struct slab *);

#endif
