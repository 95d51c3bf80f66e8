#include "heaps/pages/limits.h"

#include "heaps/base/tuning.h"

/* Each busy heap has part-used pages that no other can use; they are small beside this. */
#define LIMIT_PER_HEAP (16 * MIB)
/* Heaps are rationed early, since the pages of those that threads leave stay part-used. */
#define RATIONING_DIVISOR 64

static size_t held_by_process CACHE_ALIGNED;

static bool is_within_limit(size_t bytes)
{
    size_t limit = LOAD(tuning.limit);
    return !limit || bytes <= limit;
}

size_t process_held_bytes(void)
{
    return LOAD(held_by_process);
}

const size_t *process_held_place(void)
{
    return &held_by_process;
}

bool process_fits_limit(size_t more_bytes)
{
    return is_within_limit(LOAD(held_by_process) + more_bytes);
}

bool process_charge(size_t bytes)
{
    /* A charge that does not fit is never made, or another thread's could fail because of it. */
    size_t held = LOAD(held_by_process);
    do {
        if (!is_within_limit(held + bytes))
            return false;
    } while (!__atomic_compare_exchange_n(&held_by_process, &held, held + bytes, true,
                                          __ATOMIC_RELAXED, __ATOMIC_RELAXED));
    return true;
}

void process_refund(size_t bytes)
{
    SUBTRACT(held_by_process, bytes);
}

void process_recharge(size_t bytes)
{
    ADD(held_by_process, bytes);
}

size_t process_room_for_heaps(void)
{
    size_t limit = LOAD(tuning.limit);
    if (likely(!limit) || LOAD(held_by_process) <= limit / RATIONING_DIVISOR)
        return SIZE_MAX;
    return max_size(limit / LIMIT_PER_HEAP, 1);
}
