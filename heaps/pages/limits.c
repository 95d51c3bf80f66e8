#include "heaps/pages/limits.h"

#include "heaps/base/tuning.h"

/* A limit is in sight from this fraction of it on. */
#define SIGHT_DIVISOR 16
/* Each busy heap has part-used slabs that no other can use; they take about a tenth of this. */
#define LIMIT_PER_HEAP (16 * MIB)
/* Heaps are rationed early, since the slabs of those that threads leave stay part-used. */
#define RATIONING_DIVISOR 64

static size_t held_by_process CACHE_ALIGNED;

bool store_fits_limit(const struct store *store, size_t more_bytes)
{
    return !store->limit || store_held_bytes(store) + more_bytes <= store->limit;
}

static bool fits_process_limit(size_t bytes)
{
    size_t limit = LOAD(tuning.limit);
    return !limit || bytes <= limit;
}

bool store_charge(const struct store *store, size_t bytes)
{
    if (!store_fits_limit(store, bytes))
        return false;
    /* A charge that does not fit is never made, or another thread's could fail because of it. */
    size_t held = LOAD(held_by_process);
    do {
        if (!fits_process_limit(held + bytes))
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
    return fits_process_limit(LOAD(held_by_process) + more_bytes);
}

size_t process_room_for_heaps(void)
{
    size_t limit = LOAD(tuning.limit);
    if (likely(!limit) || LOAD(held_by_process) <= limit / RATIONING_DIVISOR)
        return SIZE_MAX;
    return max_size(limit / LIMIT_PER_HEAP, 1);
}

size_t store_limit_in_sight(struct store *store, size_t busy_heaps)
{
    size_t limit = LOAD(store->limit);
    if (limit) {
        lock_acquire(&store->lock);
        size_t held = store_held_bytes(store);
        lock_release(&store->lock);
        if (held > limit / SIGHT_DIVISOR)
            return limit;
    }
    limit = LOAD(tuning.limit);
    return limit && LOAD(held_by_process) > limit / SIGHT_DIVISOR ? limit / busy_heaps : 0;
}

/* A policy may take twice the size, or a whole slab. */
static bool could_pass(size_t limit, size_t held, size_t size)
{
    return limit && held + 2 * size + 256 * KIB > limit;
}

bool store_is_near_limit(struct store *store, size_t size)
{
    lock_acquire(&store->lock);
    bool near = could_pass(store->limit, store_held_bytes(store), size);
    lock_release(&store->lock);
    return near;
}

bool process_is_near_limit(size_t size)
{
    return could_pass(LOAD(tuning.limit), LOAD(held_by_process), size);
}

bool exceeds_a_limit(const struct store *store, size_t size)
{
    size_t limit = LOAD(store->limit);
    return (limit && size > limit) || !fits_process_limit(size);
}
