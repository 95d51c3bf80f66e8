#include "heaps/operations/libc_gate.h"

#include "heaps/operations/operations.h"
#include "heaps/os/announced.h"

#define PATIENCE_MILLISECONDS 100

/* Not a `struct lock`, which would count as being inside the engine. Its holder may allocate. */
static int gate;
static THREAD_LOCAL unsigned depth;
static THREAD_LOCAL bool fork_went_without;

static bool take_gate(bool is_patient)
{
    uint64_t start = is_patient ? 0 : os_milliseconds();
    int expected = LOCK_FREE;
    if (__atomic_compare_exchange_n(&gate, &expected, LOCK_HELD, false, __ATOMIC_ACQUIRE,
                                    __ATOMIC_RELAXED))
        return true;
    while (__atomic_exchange_n(&gate, LOCK_AWAITED, __ATOMIC_ACQUIRE) != LOCK_FREE) {
        if (!is_patient && os_milliseconds() - start >= PATIENCE_MILLISECONDS)
            return false;
        os_wait(&gate, LOCK_AWAITED, PATIENCE_MILLISECONDS);
    }
    return true;
}

void engine_keep_forks_out(bool kept_out)
{
    if (kept_out) {
        if (depth++ == 0)
            take_gate(true);
        return;
    }
    if (depth == 1 && __atomic_exchange_n(&gate, LOCK_FREE, __ATOMIC_RELEASE) == LOCK_AWAITED)
        os_wake_one(&gate);
    COMPILER_FENCE();
    depth--;
}

/* Before glibc 2.36, fork held the list of handlers from the start, and the gate's holder may be
 * waiting for that; it then allocates nothing until the fork is over. */
void libc_gate_close_for_fork(void)
{
    if (depth++ == 0)
        fork_went_without = !take_gate(os_glibc_is_at_least(36));
}

void libc_gate_open_after_fork(bool is_child)
{
    if (depth == 1 && fork_went_without && !is_child)
        depth--;
    else
        engine_keep_forks_out(false);
    fork_went_without = false;
}

bool engine_is_at_rest(void)
{
    return depth == 0 && os_can_announce();
}
