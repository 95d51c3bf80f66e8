/* Everything here is a heuristic, so racing updates may lose each other; only the two totals must
 * stay exact. */
#include "heaps/pages/budget.h"

#include "heaps/base/tuning.h"

#define FLOOR (6 * MIB)
#define SHARE_OF_USED 8
/* For a burst that has come twice, and, beyond the bytes in use, for one that keeps coming. */
#define BONUS_FOR_ONE_REPEAT (64 * MIB)
#define BONUS_CEILING (384 * MIB)
#define EPOCH_MILLISECONDS 1000

static struct {
    ptrdiff_t free, used;
    size_t lowest_free, highest_free; /* in this epoch */
    size_t bonus;
    size_t needed_again, highest_used; /* since the bonus was last small */
    size_t released;                   /* in this epoch and the last, and not yet needed again */
    size_t released_in_epoch;          /* in this epoch */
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
    size_t used = (size_t)ADD(budget.used, used_change);
    if (used > LOAD(budget.highest_used))
        STORE(budget.highest_used, used);
    if (free < LOAD(budget.lowest_free))
        STORE(budget.lowest_free, free);
    if (free > LOAD(budget.highest_free))
        STORE(budget.highest_free, free);
}

static size_t allowance(size_t share, size_t bonus_for_one_repeat)
{
    if (LOAD(tuning.disclaim_on_free))
        return 0;
    /* One repeat cannot need more again than was ever in use; what is beyond that shows a loop. */
    size_t needed_again = LOAD(budget.needed_again);
    size_t looped = needed_again - min_size(needed_again, LOAD(budget.highest_used));
    size_t ceiling = min_size(bonus_for_one_repeat + looped, BONUS_CEILING + budget_used_bytes());
    return max_size(LOAD(tuning.retained), FLOOR + share + min_size(LOAD(budget.bonus), ceiling));
}

size_t budget_allowance(void)
{
    size_t used = budget_used_bytes();
    return allowance(used / SHARE_OF_USED, max_size(BONUS_FOR_ONE_REPEAT, used / 2));
}

size_t budget_allowance_for_slabs(void)
{
    return allowance(0, 0);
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
    /* The fall that this causes is no swing, or a fading bonus would hold itself up. */
    size_t highest = LOAD(budget.highest_free);
    STORE(budget.highest_free, highest - min_size(highest, bytes));
}

void budget_note_fresh_pages(size_t bytes)
{
    size_t released = LOAD(budget.released);
    if (released == 0)
        return;
    size_t needed_again = min_size(bytes, released);
    STORE(budget.released, released - needed_again);
    ADD(budget.needed_again, needed_again);
    size_t bonus = ADD(budget.bonus, needed_again);
    /* Pages that had to be fetched again are part of the swing. */
    if (bonus > LOAD(budget.highest_free))
        STORE(budget.highest_free, bonus);
}

static void forget_repeats(void)
{
    STORE(budget.needed_again, 0);
    STORE(budget.highest_used, budget_used_bytes());
}

void budget_age(uint64_t now)
{
    uint64_t start = LOAD(budget.epoch_start);
    if (now < start + EPOCH_MILLISECONDS ||
        !__atomic_compare_exchange_n(&budget.epoch_start, &start,
                                     now - (now - start) % EPOCH_MILLISECONDS, false,
                                     __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return;
    size_t epochs = min_size((now - start) / EPOCH_MILLISECONDS, 63);
    size_t highest = LOAD(budget.highest_free);
    /* Only the first of several epochs that passed unseen can have had any activity. */
    size_t swing = (highest - min_size(LOAD(budget.lowest_free), highest)) >> (epochs - 1);
    size_t bonus = LOAD(budget.bonus);
    if (bonus > swing)
        STORE(budget.bonus, swing + ((bonus - swing) >> epochs));

    if (LOAD(budget.bonus) < FLOOR)
        forget_repeats();

    size_t recent = epochs == 1 ? LOAD(budget.released_in_epoch) : 0;
    STORE(budget.released, min_size(LOAD(budget.released), recent));
    STORE(budget.released_in_epoch, 0);
    STORE(budget.lowest_free, budget_free_bytes());
    STORE(budget.highest_free, budget_free_bytes());
}

void budget_forget_bonus(void)
{
    forget_repeats();
    STORE(budget.bonus, 0);
    STORE(budget.released, 0);
    STORE(budget.released_in_epoch, 0);
}
