#include "heaps/operations/libc_gate.h"

#include "heaps/operations/operations.h"
#include "heaps/os/announced.h"

#define LOOK_MILLISECONDS 100
#define PATIENCE_MILLISECONDS 2000
#define FOR_EVER UINT64_MAX

/* Not a `struct lock`, which would count as being inside the engine. Its holder may allocate. */
static int gate;
static THREAD_LOCAL unsigned depth;
static THREAD_LOCAL bool fork_went_without;

static bool take_gate(uint64_t patience)
{
    uint64_t start = patience == FOR_EVER ? 0 : os_milliseconds();
    int expected = LOCK_FREE;
    if (__atomic_compare_exchange_n(&gate, &expected, LOCK_HELD, false, __ATOMIC_ACQUIRE,
                                    __ATOMIC_RELAXED))
        return true;
    while (__atomic_exchange_n(&gate, LOCK_AWAITED, __ATOMIC_ACQUIRE) != LOCK_FREE) {
        if (patience != FOR_EVER && os_milliseconds() - start >= patience)
            return false;
        os_wait(&gate, LOCK_AWAITED, LOOK_MILLISECONDS);
    }
    return true;
}

void engine_keep_forks_out(bool kept_out)
{
    if (kept_out) {
        if (depth++ == 0)
            take_gate(FOR_EVER);
        return;
    }
    if (depth == 1 && __atomic_exchange_n(&gate, LOCK_FREE, __ATOMIC_RELEASE) == LOCK_AWAITED)
        os_wake_one(&gate);
    COMPILER_FENCE();
    depth--;
}

/* The gate's holder may be waiting for the fork, and then allocates nothing until that is over: for
 * a malloc of the program's own, which another handler has locked, or before glibc 2.36 for the
 * list of handlers. */
void libc_gate_close_for_fork(void)
{
    if (depth++ == 0)
        fork_went_without =
            !take_gate(os_glibc_is_at_least(36) ? PATIENCE_MILLISECONDS : LOOK_MILLISECONDS);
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
