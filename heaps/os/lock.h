/* A mutex that spins briefly, then sleeps. Zero is unlocked. heaps/operations/freeze.c has the lock
 * order. */
#ifndef HEAPS_OS_LOCK_H
#define HEAPS_OS_LOCK_H

#include "heaps/os/os.h"

enum lock_state {
    LOCK_FREE,
    LOCK_HELD,
    LOCK_AWAITED
};

struct lock {
    int state;
    bool frozen;
};

/* Set while this thread holds every lock, so that other libraries' fork handlers can allocate. */
extern INTERNAL THREAD_LOCAL bool holds_every_lock;

/* Raised before a lock is taken and lowered after it is dropped, for a signal handler to read. */
extern INTERNAL THREAD_LOCAL volatile unsigned locks_held;

void lock_wait(struct lock *);

static inline bool lock_try(struct lock *lock)
{
    int expected = LOCK_FREE;
    return __atomic_compare_exchange_n(&lock->state, &expected, LOCK_HELD, false, __ATOMIC_ACQUIRE,
                                       __ATOMIC_RELAXED);
}

static inline void lock_acquire(struct lock *lock)
{
    locks_held++;
    COMPILER_FENCE();
    if (unlikely(!lock_try(lock)))
        lock_wait(lock);
}

static inline void lock_release(struct lock *lock)
{
    if (likely(!lock->frozen) &&
        unlikely(__atomic_exchange_n(&lock->state, LOCK_FREE, __ATOMIC_RELEASE) == LOCK_AWAITED))
        os_wake_one(&lock->state);
    COMPILER_FENCE();
    locks_held--;
}

/* Takes or drops a lock as part of taking them all. A frozen lock ignores its holder's acquires
 * and releases. */
void lock_set_frozen(struct lock *, bool frozen);

/* For a new lock, before it is published. */
static inline void lock_join_freeze(struct lock *lock)
{
    if (unlikely(holds_every_lock))
        lock_set_frozen(lock, true);
}

#endif
