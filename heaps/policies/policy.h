/* What an allocation policy provides. A block is always freed by the policy that made it, which the
 * kind of its run names; so a heap can change policy while it has blocks. Misuse is reported with
 * fault_note. */
#ifndef HEAPS_POLICIES_POLICY_H
#define HEAPS_POLICIES_POLICY_H

#include "heaps/owners/thread.h"

enum reclaim_cause {
    RECLAIM_FOR_REQUEST, /* one has failed: give up all that can be */
    RECLAIM_ON_DEMAND,   /* the program wants to be small */
    RECLAIM_WHEN_IDLE,   /* time has passed: give up what has no use and is in no account */
};

enum allocation_flags {
    ALLOCATE_ZEROED = 1,
    ALLOCATE_IN_ANY_HEAP = 2, /* the heap is only the thread's automatic one */
    ALLOCATE_LAST_TRY = 4,    /* a wasteful block is better than none */
};

struct policy {
    const char *name;
    bool keeps_freed_bytes; /* promises that free leaves a block's contents alone */

    /* `alignment` is at least MIN_ALIGNMENT, unless the debug policy is set to less;
     * `size + alignment` is far from overflowing. */
    void *(*allocate)(struct heap *, size_t size, size_t alignment, unsigned flags);
    void (*free)(struct run *, void *block);
    /* 0 if no block starts there. */
    size_t (*usable_size)(const struct run *, const void *block);
    /* The usable size of the block that `allocate` would give. NULL: the size asked for. */
    size_t (*good_size)(size_t size, size_t alignment);
    /* Before a realloc: the usable size, or 0 after noting why the block cannot be used. */
    size_t (*claim)(struct run *, void *block);
    /* Resizes a claimed block without copying, or returns NULL. */
    void *(*resize)(struct run *, void *block, size_t size, size_t alignment, unsigned flags);
    /* How much to ask for when a growing block has to be copied. Optional. */
    size_t (*room_to_grow)(size_t old_size, size_t size);

    /* Adds to in_use, blocks, free_bytes and largest_free_run. `sizes` may be NULL. */
    void (*count)(struct heap *, struct heap_stats *, struct size_counts *sizes);
    void (*reclaim)(struct heap *, enum reclaim_cause);
    /* Destroying a heap takes two steps. First its state goes, except for the runs; then each of
     * those is undone, so that it can be given back. No lock is held. */
    void (*forget_heap)(struct heap *);
    void (*forget_run)(struct run *);
    /* With every lock held. */
    struct heap_damage (*verify)(struct heap *);

    /* The rest are optional. */

    /* Whether a block that `claim` would accept is free after all. It may be slow. */
    bool (*is_secretly_free)(const struct run *, const void *block);
    /* Whether a block of 0 usable bytes starts there, for a policy that has such blocks. */
    bool (*is_empty_block)(const struct run *, const void *block);
    /* As engine_set_apart, for a policy that has a fast path. */
    void *(*set_apart)(struct run *, void *block);
    /* Fills a new block from the one that realloc is moving. */
    void (*copy)(const struct run *, void *block, const void *from, size_t size);
    /* As `count`, but in constant time, and right only in the sum over all heaps. */
    void (*count_for_total)(struct heap *, struct heap_stats *);
    /* As `count`, for a copy of another process's heap that may be changing or damaged. */
    void (*count_from_outside)(const struct heap *copy, memory_reader *, struct heap_stats *);
    /* Two hints, which take no lock and come together: whether the heap could serve a request
     * without more pages, and the bytes of its live and cached blocks. */
    bool (*may_have_block)(const struct heap *, size_t size);
    size_t (*taken_bytes)(const struct heap *);
    /* Once, as the process starts. */
    void (*start)(void);
    /* Before `reclaim`: takes back the blocks that threads keep for a heap. */
    void (*empty_caches)(struct heap *);
    /* Before any number of calls of `count`: does what they would each have to. */
    void (*prepare_counts)(void);
    /* With the registry lock held, after the settings have changed. */
    void (*on_new_settings)(void);
    void (*on_thread_event)(struct thread *, enum thread_event);
    /* In the child, with every lock held: mends what lost threads were doing without one. */
    void (*after_fork)(struct heap *);
};

/* For a policy's `count`. Skips an empty row, or all if `sizes` is NULL. */
void size_counts_add(struct size_counts *, struct size_count);

#endif
