#include "heaps/os/lock.h"

#define SPINS_BEFORE_SLEEP 400
/* If a wake-up is refused, say by a seccomp filter, the waiter still looks again. */
#define LONGEST_SLEEP_MILLISECONDS 100

THREAD_LOCAL bool holds_every_lock;
THREAD_LOCAL volatile unsigned locks_held;

static void relax_processor(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#else
    __asm__ volatile("or 1,1,1; or 2,2,2"); /* drop and restore the hardware thread's priority */
#endif
    COMPILER_FENCE();
}

void lock_wait(struct lock *lock)
{
    if (holds_every_lock && LOAD(lock->frozen))
        return;
    for (int spin = 0; spin < SPINS_BEFORE_SLEEP; spin++) {
        relax_processor();
        if (LOAD(lock->state) == LOCK_FREE && lock_try(lock))
            return;
    }
    while (__atomic_exchange_n(&lock->state, LOCK_AWAITED, __ATOMIC_ACQUIRE) != LOCK_FREE)
        os_wait(&lock->state, LOCK_AWAITED, LONGEST_SLEEP_MILLISECONDS);
}

void lock_set_frozen(struct lock *lock, bool frozen)
{
    if (frozen) {
        lock_acquire(lock);
        STORE(lock->frozen, true);
    } else {
        STORE(lock->frozen, false);
        lock_release(lock);
    }
}
