#include "src/debug/delay.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>

#include "heaps/engine.h"
#include "heaps/os/compiler.h"
#include "src/debug/checks.h"

#define SLOTS 4096

/* In a slot while its block is being freed: the block's heap must not be destroyed meanwhile. */
#define BUSY ((void *)1)

struct slot {
    void *block;
    const struct heap *heap;
    int fill;
    bool taken;
} CACHE_ALIGNED;

static struct slot slots[SLOTS] SET_ASIDE;
static size_t slots_used;
static pthread_key_t exit_key;
static bool has_exit_key;

static THREAD_LOCAL struct slot *own_slot;
static THREAD_LOCAL bool has_asked_for_slot;
static THREAD_LOCAL bool is_finishing; /* an error handler may call back from inside the free */

static void finish(struct slot *slot, const struct heap *only)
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
    if (slot->fill == NO_FILL)
        engine_free(block);
    else
        engine_fill_and_free(block, slot->fill);
    is_finishing = false;
    STORE_RELEASE(slot->block, NULL);
}

static void leave_slot(void *slot)
{
    own_slot = NULL;
    finish(slot, NULL);
    STORE_RELEASE(((struct slot *)slot)->taken, false);
}

/* The other threads are gone. Their blocks wait for the next taker of each slot. */
static void release_slots_in_child(void)
{
    for (struct slot *slot = slots; slot < slots + slots_used; slot++) {
        slot->taken = slot == own_slot;
        if (slot->block == BUSY)
            slot->block = NULL;
    }
}

static void prepare(void)
{
    has_exit_key = pthread_key_create(&exit_key, leave_slot) == 0;
    pthread_atfork(NULL, NULL, release_slots_in_child);
}

static struct slot *take_slot(void)
{
    for (size_t index = 0; index < SLOTS; index++) {
        struct slot *slot = &slots[index];
        if (LOAD(slot->taken) || __atomic_exchange_n(&slot->taken, true, __ATOMIC_ACQUIRE))
            continue;
        size_t used = LOAD(slots_used);
        while (used <= index && !__atomic_compare_exchange_n(&slots_used, &used, index + 1, false,
                                                             __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            continue;
        return slot;
    }
    return NULL;
}

/* libc may allocate and free in here; those frees find no slot and are not delayed. */
static COLD void ask_for_slot(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    int saved_errno = errno;
    has_asked_for_slot = true;
    pthread_once(&once, prepare);
    struct slot *slot = has_exit_key ? take_slot() : NULL;
    if (slot && pthread_setspecific(exit_key, slot) == 0)
        own_slot = slot;
    else if (slot)
        leave_slot(slot);
    errno = saved_errno;
}

bool delay_free(void *block, int fill)
{
    if (!has_asked_for_slot)
        ask_for_slot();
    struct slot *slot = own_slot;
    if (!slot || is_finishing)
        return false;
    finish(slot, NULL);
    if (!engine_free_would_disturb(block))
        return false;
    if (!engine_check_block(block))
        return true;
    slot->fill = fill;
    STORE(slot->heap, engine_heap_of(block));
    STORE_RELEASE(slot->block, block);
    return true;
}

void delay_finish(void)
{
    if (own_slot)
        finish(own_slot, NULL);
}

void delay_finish_all(const struct heap *heap)
{
    for (size_t index = 0; index < LOAD(slots_used); index++)
        finish(&slots[index], heap);
}

bool delay_holds(const void *block)
{
    for (size_t index = 0; index < LOAD(slots_used); index++) {
        if (LOAD(slots[index].block) == block)
            return block != BUSY;
    }
    return false;
}
