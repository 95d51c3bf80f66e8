/* The debug policy's memory. All of it is under the heap's lock.
 *
 * A span is a run cut into equal slots, each for one block. Records are kept apart from it.
 *
 *   guarded:  |           red zone | block | red zone | guard page |    one slot
 *   bare:     | red zone | block | red zone |                           one slot, or SHARING_SLOTS
 *
 * A guarded block's second red zone is only what its alignment leaves over, and an empty block
 * starts at the guard. Bare spans serve when there are no guards to be had. */
#ifndef HEAPS_POLICIES_GUARD_SPAN_H
#define HEAPS_POLICIES_GUARD_SPAN_H

#include "heaps/owners/heap.h"
#include "heaps/policies/guard/barrier.h"

#define RED_ZONE ((size_t)16)
#define SHARING_SLOTS 64
#define SMALLEST_SHARED_LOG 6
#define LARGEST_SHARED_LOG 11
#define MOST_SPARE_PAGES 8
#define SIZE_LOGS 58

enum slot_state {
    SLOT_IDLE,
    SLOT_LIVE,
    SLOT_FREED /* in the quarantine */
};

struct slot {
    struct link link; /* unless live: in the quarantine or a list of idle slots */
    struct span *span;
    char *block; /* the latest, or NULL if there has been none */
    size_t size;
    uint32_t allocated_by, freed_by;
    enum slot_state state;
    bool is_sample;
    uint8_t label; /* see engine_label_guarded */
};

struct span {
    struct run *run;
    size_t slot_size;
    uint16_t slot_count, busy_slots;
    bool is_sealed; /* its one slot is as untouchable as its guard */
    bool is_dormant;
    enum barrier barrier;
    struct slot slots[];
};

struct guard_heap {
    struct list spares[MOST_SPARE_PAGES + 1]; /* idle guarded slots, by their pages */
    size_t spare_count;
    /* More of them, of one page and sealed by markers. They hold only addresses, and spare a
     * program that frees in bursts the raising and removing of a guard for each block. */
    struct list dormant;
    struct list idle_shared[LARGEST_SHARED_LOG + 1];
    struct list quarantine; /* oldest first */
    size_t quarantined_slots, quarantined_bytes;
    size_t live_bytes;
    size_t live_by_log[SIZE_LOGS];
};

static inline char *slot_start(const struct slot *slot)
{
    const struct span *span = slot->span;
    return span->run->start + (size_t)(slot - span->slots) * span->slot_size;
}

static inline char *slot_end(const struct slot *slot)
{
    return slot_start(slot) + slot->span->slot_size;
}

/* The slot that an address of the run is in or, past the last, behind. Needs no lock. */
static inline struct slot *slot_at(const struct run *run, const void *address)
{
    struct span *span = run->span;
    size_t index = (size_t)((const char *)address - run->start) / span->slot_size;
    return &span->slots[min_size(index, span->slot_count - 1U)];
}

/* These two give a slot that holds a block of that size, with its contents undefined unless
 * *is_zero; or NULL. */
struct slot *span_take_guarded(struct heap *, size_t size, size_t alignment, bool is_sample,
                               bool *is_zero);
struct slot *span_take_bare(struct heap *, size_t size, size_t alignment, bool *is_zero);

/* For a slot that is in no list. It may take its span with it. */
void span_give(struct guard_heap *, struct slot *);

void span_release_idle(struct guard_heap *);

/* Leaves a raw run to be given back, whatever the slots hold. They stay in their lists. */
void span_forget(struct span *);

#endif
