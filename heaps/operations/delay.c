#include "heaps/operations/delay.h"

#include <sched.h>

#include "heaps/base/fault.h"
#include "heaps/operations/freeing.h"

/* In a slot while its block is being freed: the block's heap must not be destroyed meanwhile. */
#define BUSY ((void *)1)

/* Every slot that was ever used. Records are never freed, so the list needs no lock. */
static struct delay_slot *newest_slot;

/* A signal handler that calls back must not wait for its own thread. */
static THREAD_LOCAL bool is_finishing;

static void finish(struct delay_slot *slot, const struct heap *only)
{
    if (is_finishing)
        return;
    void *block;
    do {
        while ((block = LOAD_ACQUIRE(slot->block)) == BUSY)
            sched_yield();
        if (!block || (only && LOAD(slot->heap) != only))
            return;
    } while (!__atomic_compare_exchange_n(&slot->block, &block, BUSY, false, __ATOMIC_ACQUIRE,
                                          __ATOMIC_RELAXED));
    is_finishing = true;
    block_free(block, slot->fill);
    STORE_RELEASE(slot->block, NULL);
    is_finishing = false;
    fault_raise_noted();
}

static void list_slot(struct delay_slot *slot)
{
    slot->older = LOAD(newest_slot);
    while (!__atomic_compare_exchange_n(&newest_slot, &slot->older, slot, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED)) {
    }
    slot->is_listed = true;
}

void delay_free(struct thread *thread, void *block, int fill)
{
    struct delay_slot *slot = thread && !is_finishing ? &thread->delayed : NULL;
    /* An error handler that runs in here may fill the slot again. */
    while (slot && LOAD_ACQUIRE(slot->block))
        finish(slot, NULL);
    if (!slot || !block_is_disturbed_by_free(block)) {
        block_free(block, fill);
    } else if (block_claim(block) > 0) {
        if (!slot->is_listed)
            list_slot(slot);
        slot->fill = fill;
        STORE(slot->heap, engine_heap_of(block));
        STORE_RELEASE(slot->block, block);
    }
}

void engine_finish_own_free(void)
{
    struct thread *thread = thread_self();
    if (thread)
        finish(&thread->delayed, NULL);
}

void engine_finish_frees_in(const struct heap *heap)
{
    for (struct delay_slot *slot = LOAD_ACQUIRE(newest_slot); slot; slot = slot->older)
        finish(slot, heap);
}

bool engine_free_is_waiting(const void *block)
{
    for (struct delay_slot *slot = LOAD_ACQUIRE(newest_slot); slot; slot = slot->older) {
        if (LOAD(slot->block) == block)
            return block != BUSY;
    }
    return false;
}

void delay_mend_after_fork(void)
{
    for (struct delay_slot *slot = newest_slot; slot; slot = slot->older) {
        slot->is_listed = true;
        if (slot->block == BUSY)
            slot->block = NULL;
    }
}
