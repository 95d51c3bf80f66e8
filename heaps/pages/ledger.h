/* What the whole process holds, and who has the spare part of it.
 *
 * Stores, pools and outboxes each have an account, which they bring up to date in steps. A call
 * that leaves the process with more than the policy allows gives some back before it returns, when
 * it holds no lock; it does work in proportion to what it changed, or to the time that has passed.
 */
#ifndef HEAPS_PAGES_LEDGER_H
#define HEAPS_PAGES_LEDGER_H

#include "heaps/base/list.h"
#include "heaps/base/meter.h"
#include "heaps/pages/page_policy.h"

struct account;

/* Takes one bounded step, with no lock held, and returns the bytes that it dealt with. The account
 * may have been closed meanwhile. */
typedef size_t account_shedder(struct account *, const struct page_step *);

/* Starts as zeros. Written under both its owner's lock and the ledger's. */
struct account {
    struct holdings reported;
    uint64_t period; /* of that report */
    account_shedder *shed;
    struct link links[SPARE_KINDS]; /* among those that have reported some of that kind */
};

/* Bytes that this thread is to deal with before its call returns. */
extern INTERNAL THREAD_LOCAL size_t ledger_duty;

/* The policy's period, as last seen. It has a cache line to itself. */
extern INTERNAL struct ledger_period {
    uint64_t number;
} CACHE_ALIGNED ledger_period;

static inline bool account_is_current(const struct account *account)
{
    return account->period == LOAD(ledger_period.number);
}

/* A swing lapses with its period, or a store that fell silent would keep it for ever. */
static inline size_t account_swing(const struct account *account)
{
    return account_is_current(account) ? account->reported.swing : 0;
}

/* Whether a figure has moved by more than `step`, and by more than a small part of itself. */
ALWAYS_INLINE bool has_drifted(size_t figure, size_t reported, size_t step)
{
    size_t drift = figure > reported ? figure - reported : reported - figure;
    return drift > step && drift > reported / 32;
}

static inline bool account_is_empty(const struct account *account)
{
    size_t any = account->reported.used | account->reported.absent | account->reported.holes;
    for (int kind = 0; kind < SPARE_KINDS; kind++)
        any |= account->reported.spare[kind];
    return any == 0;
}

/* With the owner's lock held. Zeros close the account. */
void ledger_report(struct account *, const struct holdings *);

/* An account that can spare so much in free runs, the richest of a few; or NULL. */
struct account *ledger_find_lender(const struct account *borrower, size_t size);
size_t ledger_ceiling(void);
/* These two take no lock. */
size_t ledger_cache_share(void);
size_t ledger_threads(void);

void ledger_set_threads(size_t living);
void ledger_set_processors(size_t usable);
void ledger_set_helper(bool is_running);

/* The rest are called with no lock held. */

void ledger_do_duty(void);
/* For when the meter has run out. */
void ledger_tick(void);
/* Does all that is due, for a helper thread or after a change of settings. */
void ledger_catch_up(void);

static inline void ledger_settle(void)
{
    if (unlikely(meter.calls_left < 0))
        ledger_tick();
    if (unlikely(ledger_duty > 0))
        ledger_do_duty();
}

void ledger_set_frozen(bool frozen);

#endif
