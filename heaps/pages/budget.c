/* Everything here is a heuristic, so racing updates may lose each other; only the two totals must
 * stay exact. */
#include "heaps/pages/budget.h"

#include "heaps/base/tuning.h"

#define FLOOR (6 * MIB)
#define SHARE_OF_USED 8
#define BONUS_CEILING (384 * MIB) /* beyond the bytes in use */
#define EPOCH_MILLISECONDS 1000

static struct {
    ptrdiff_t free, used;
    size_t lowest_free, highest_free; /* in this epoch */
    size_t bonus;
    size_t released;          /* in this epoch and the last, and not yet needed again */
    size_t released_in_epoch; /* in this epoch */
    uint64_t epoch_start;
} budget CACHE_ALIGNED;

size_t budget_free_bytes(void)
{
    return (size_t)LOAD(budget.free);
}

size_t budget_used_bytes(void)
{
    return (size_t)LOAD(budget.used);
}

void budget_record(ptrdiff_t free_change, ptrdiff_t used_change)
{
    size_t free = (size_t)ADD(budget.free, free_change);
    ADD(budget.used, used_change);
    if (free < LOAD(budget.lowest_free))
        STORE(budget.lowest_free, free);
    if (free > LOAD(budget.highest_free))
        STORE(budget.highest_free, free);
}

static size_t allowance(size_t share)
{
    if (LOAD(tuning.disclaim_on_free))
        return 0;
    size_t bonus = min_size(LOAD(budget.bonus), BONUS_CEILING + budget_used_bytes());
    return max_size(LOAD(tuning.retained), FLOOR + share + bonus);
}

size_t budget_allowance(void)
{
    return allowance(budget_used_bytes() / SHARE_OF_USED);
}

size_t budget_allowance_for_slabs(void)
{
    return allowance(0);
}

size_t budget_excess(void)
{
    size_t free = budget_free_bytes();
    size_t allowed = budget_allowance();
    return free > allowed ? free - allowed + min_size(allowed, FLOOR) / 2 : 0;
}

void budget_note_release(size_t bytes)
{
    ADD(budget.released, bytes);
    ADD(budget.released_in_epoch, bytes);
}

void budget_note_fresh_pages(size_t bytes)
{
    size_t released = LOAD(budget.released);
    if (released == 0)
        return;
    size_t needed_again = min_size(bytes, released);
    STORE(budget.released, released - needed_again);
    size_t bonus = ADD(budget.bonus, needed_again);
    /* Pages that had to be fetched again are part of the swing. */
    if (bonus > LOAD(budget.highest_free))
        STORE(budget.highest_free, bonus);
}

void budget_age(uint64_t now)
{
    uint64_t start = LOAD(budget.epoch_start);
    if (now < start + EPOCH_MILLISECONDS ||
        !__atomic_compare_exchange_n(&budget.epoch_start, &start, now, false, __ATOMIC_RELAXED,
                                     __ATOMIC_RELAXED))
        return;
    size_t epochs = min_size((now - start) / EPOCH_MILLISECONDS, 63);
    size_t highest = LOAD(budget.highest_free);
    /* Only the first of several epochs that passed unseen can have had any activity. */
    size_t swing = (highest - min_size(LOAD(budget.lowest_free), highest)) >> (epochs - 1);
    size_t bonus = LOAD(budget.bonus);
    if (bonus > swing)
        STORE(budget.bonus, swing + ((bonus - swing) >> epochs));

    size_t recent = epochs == 1 ? LOAD(budget.released_in_epoch) : 0;
    STORE(budget.released, min_size(LOAD(budget.released), recent));
    STORE(budget.released_in_epoch, 0);
    STORE(budget.lowest_free, budget_free_bytes());
    STORE(budget.highest_free, budget_free_bytes());
}

void budget_forget_bonus(void)
{
    STORE(budget.bonus, 0);
    STORE(budget.released, 0);
    STORE(budget.released_in_epoch, 0);
}
