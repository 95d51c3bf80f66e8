/* Blocks that a thread has freed but does not own. They go home in batches, one lock for many.
 *
 * The thread appends without a lock and publishes with `count`. Anyone who holds the thread's lock
 * may deliver the slots from `delivered` up to `count`; only the thread itself starts over. */
#ifndef HEAPS_POLICIES_DEFAULT_OUTBOX_H
#define HEAPS_POLICIES_DEFAULT_OUTBOX_H

#include "heaps/owners/thread.h"
#include "heaps/policies/default/slab.h"

#define OUTBOX_SLOTS 488
#define OUTBOX_BYTES (256 * KIB)

struct outbox {
    size_t count;
    size_t delivered;
    /* Each block uses up its size, or more if it is small; so the slots last at least as long.
     * Another thread may zero it, to make this one report before it puts more blocks here. */
    ptrdiff_t credit;
    void *blocks[OUTBOX_SLOTS];
    /* Under the thread's lock. */
    struct thread *thread;
    struct account account;
} CACHE_ALIGNED;

#define OUTBOX_LEAST_COST (OUTBOX_BYTES / OUTBOX_SLOTS + 1)

/* False if the outbox is full. */
ALWAYS_INLINE bool outbox_push(struct outbox *outbox, void *block, size_t block_size)
{
    ptrdiff_t credit = LOAD(outbox->credit);
    if (unlikely(credit <= 0))
        return false;
    size_t count = outbox->count;
    STORE(outbox->credit, credit - (ptrdiff_t)max_size(block_size, OUTBOX_LEAST_COST));
    *(block_word *)block = FREE_MARK;
    outbox->blocks[count] = block;
    STORE_RELEASE(outbox->count, count + 1);
    return true;
}

/* In the thread: delivers what is there, or makes its first outbox. NULL if there is no memory. */
struct outbox *outbox_renew(struct thread *);

/* With the thread's lock held. */
void outbox_deliver(struct thread *);

/* With no lock held. */
void outboxes_deliver(void);

#endif
