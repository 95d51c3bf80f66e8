/* The 3.1 policy's memory. All of it is under the heap's lock.
 *
 * A block of bucket k takes 2^k bytes: a header, then the rest for the program. The engine never
 * writes past a header, so a freed block keeps every byte. Small blocks share runs, placed so that
 * each is aligned to its bucket; larger ones have a run each. After the last block of a run comes a
 * header with no block, so that every overrun lands on a header. */
#ifndef HEAPS_POLICIES_LEGACY_BUCKETS_H
#define HEAPS_POLICIES_LEGACY_BUCKETS_H

#include "heaps/owners/heap.h"

#define SMALLEST_BUCKET 5
#define LARGEST_SHARING_BUCKET 15
#define BUCKETS 58

enum header_state {
    HEADER_LIVE,
    HEADER_FREE,
    HEADER_UNUSED,
    HEADER_DAMAGED
};

struct header {
    struct header *next_free;
    uint64_t seal; /* the state, mixed with the link, the address and a secret */
} __attribute__((may_alias));

struct bucket {
    struct header *free;
    struct header *unused; /* the next to carve, in the newest run; NULL if that is full */
    size_t live_count, free_count;
};

struct legacy_heap {
    uint64_t secret;
    bool has_new_free_run; /* perhaps, since free runs were last released */
    struct bucket buckets[BUCKETS];
};

static inline size_t bucket_usable_size(unsigned bucket)
{
    return ((size_t)1 << bucket) - sizeof(struct header);
}

static inline struct header *header_of(const void *block)
{
    return (struct header *)block - 1;
}

static inline struct header *header_after(const struct header *header, unsigned bucket)
{
    return (struct header *)((char *)header + ((size_t)1 << bucket));
}

static inline uint64_t seal_base(const struct legacy_heap *state, const struct header *header)
{
    uint64_t mixed = (state->secret ^ (uintptr_t)header->next_free) * 0x9e3779b97f4a7c15;
    return mixed ^ (uintptr_t)header;
}

static inline void header_write(const struct legacy_heap *state, struct header *header,
                                enum header_state new_state, struct header *next_free)
{
    header->next_free = next_free;
    header->seal = seal_base(state, header) + new_state * 0x0101010101010101U;
}

static inline enum header_state header_read(const struct legacy_heap *state,
                                            const struct header *header)
{
    uint64_t difference = header->seal - seal_base(state, header);
    uint64_t low = difference & 0xff;
    return low < HEADER_DAMAGED && difference == low * 0x0101010101010101U ? (enum header_state)low
                                                                           : HEADER_DAMAGED;
}

/* Made on first use; NULL if there is no memory. */
struct legacy_heap *buckets_of(struct heap *);

/* A header that has not had a block before, or NULL if there is no memory or it is damaged. */
struct header *buckets_carve(struct heap *, unsigned bucket, size_t alignment, bool *is_zero);

/* Whether a block of the run, used or not, could start there. */
bool buckets_is_block(const struct run *, const void *pointer);

/* Gives up the runs that have no live block. */
void buckets_release_free_runs(struct heap *);

/* These two are called without the lock. */
void buckets_forget_heap(struct heap *);
void buckets_forget_run(struct run *);

struct heap_damage buckets_verify(const struct heap *);

#endif
