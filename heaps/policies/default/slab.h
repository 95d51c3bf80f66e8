/* A slab: a run of equal blocks with no headers, and a bitmap of the free ones kept apart.
 *
 * Every free block, in a slab, a cache or an outbox, has FREE_MARK as its first word. That is the
 * only thing the engine keeps in a block, and it is checked but never followed. The exception is a
 * block that starts in an `unmarked` part, one that has not been touched yet or has been purged;
 * such a part lies wholly under blocks that are free in the bitmap. */
#ifndef HEAPS_POLICIES_DEFAULT_SLAB_H
#define HEAPS_POLICIES_DEFAULT_SLAB_H

#include "heaps/base/fault.h"
#include "heaps/pages/run.h"

/* An immediate operand on x86-64, and an address that faults if a stale reader follows it. */
#define FREE_MARK ((uint64_t)0xffffffff9d3f6ea7)

#define SLAB_PART_SHIFT 12
#define SLAB_PART ((size_t)1 << SLAB_PART_SHIFT)
/* Blocks this small are taken to be touched throughout; larger ones leave pages that may never be.
 */
#define LARGEST_DENSE_BLOCK (2 * SLAB_PART)

/* How likely a slab is to have free pages that are resident. */
enum slab_grade {
    SLAB_SETTLED,
    SLAB_THIN, /* has lost half its blocks since it was last taken from or purged */
    SLAB_BARE, /* and has at most one for every eight pages */
    SLAB_GRADES
};

struct bin;
struct pool;
struct shelf;

typedef uint64_t __attribute__((may_alias)) block_word;

/* What free reads, without a lock. It seldom changes, so other threads share its cache line.
 *
 * With multiplier a little over 2^64 / block_size, offset * multiplier is small exactly when the
 * offset is a whole number of blocks, and then grows with that number. So
 *
 *     pointer * multiplier + token - bias < bound
 *
 * tests at once that a pointer is in this slab, that it starts a block, and that the thread with
 * that token owns the slab. An all-zero face turns every pointer away. */
struct slab_face {
    uint64_t multiplier;
    uint64_t bias;  /* start * multiplier + the owner's token */
    uint64_t bound; /* checked_bytes * multiplier */
    struct bin *bin;
    char *start;
    struct pool *pool;      /* changes only with both pools' locks held */
    uint32_t checked_bytes; /* the blocks before the first unmarked part */
    uint32_t block_size;
    uint32_t reciprocal; /* 2^32 / block_size, rounded up */
    uint8_t size_class;
    uint16_t created_heap; /* its number; 0 in an automatic heap */
} CACHE_ALIGNED;

/* The rest is under the lock of face.pool. */
struct slab {
    struct slab_face face;
    struct link link; /* on its shelf, while it has free blocks */
    struct link grade_link;
    struct shelf *shelf;
    uint64_t unmarked; /* a bit for each SLAB_PART */
    uint64_t absent;   /* those of them that are known not to be resident */
    uint16_t capacity;
    uint16_t used;       /* blocks that are not free in the bitmap */
    uint16_t regrade_at; /* once `used` is down to this */
    uint8_t parts;
    uint8_t first_choice; /* earlier blocks are passed over, until the resident ones run out */
    uint8_t grade;
    bool was_purged;
    bool is_purging; /* then `link` is in its pool's list of such slabs */
    bool purges_again;
    uint64_t free_bits[];
};

static inline size_t slab_size(const struct slab *slab)
{
    return (size_t)slab->parts << SLAB_PART_SHIFT;
}

static inline size_t slab_absent_bytes(const struct slab *slab)
{
    return slab->absent ? (size_t)__builtin_popcountl(slab->absent) << SLAB_PART_SHIFT : 0;
}

static inline uint16_t slab_bare_count(const struct slab *slab)
{
    return (uint16_t)(min_size(slab->parts / 8, slab->capacity / 4));
}

static inline size_t slab_index_of(const struct slab *slab, const void *block)
{
    return ((size_t)((const char *)block - slab->face.start) * slab->face.reciprocal) >> 32;
}

static inline bool slab_has_free(const struct slab *slab, size_t index)
{
    return (slab->free_bits[index / 64] >> (index % 64)) & 1;
}

ALWAYS_INLINE bool looks_live(const void *block)
{
    return *(const block_word *)block != FREE_MARK;
}

/* For a pointer inside the slab. These two need no lock. */
bool slab_has_block_at(const struct slab *, const void *pointer);
bool slab_is_unmarked_at(const struct slab *, const void *pointer);

/* Slabs are small while their class has few bytes: its last slab is half unused on average. */
size_t slab_size_for_class(unsigned size_class, size_t class_bytes);

/* Describes a raw run as a slab of free blocks with no owner. NULL if there is no memory. */
struct slab *slab_create(struct run *, unsigned size_class, uint64_t absent, unsigned shard);
void slab_destroy(struct slab *);

/* For a class's first slab, whose first blocks are often the busiest. Were they at the start of the
 * page in every class, they would compete for the same few sets of the processor's caches. */
void slab_stagger(struct slab *);

void slab_set_owner(struct slab *, struct pool *, struct bin *, uint64_t token);

/* Takes up to `wanted` marked blocks, in address order, storing them downwards from `end`. It
 * stops short rather than touch much more than `fresh_bytes` of pages that are not resident; with
 * any such allowance, a slab with room yields at least one block. */
size_t slab_take(struct slab *, void **end, size_t wanted, size_t fresh_bytes);

/* Purging takes two steps. The first finds the wholly free pages between two offsets, and returns
 * their parts. The second needs no lock while nobody takes blocks, and returns those that went. */
uint64_t slab_unmark_free_pages(struct slab *, size_t from, size_t to);
uint64_t slab_purge_parts(const struct slab *, uint64_t parts);

struct heap_damage slab_verify(const struct slab *);

#endif
