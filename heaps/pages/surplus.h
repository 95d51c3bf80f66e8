/* Free runs across all stores: keeps their sum within the budget, and moves them to the store that
 * needs them. */
#ifndef HEAPS_PAGES_SURPLUS_H
#define HEAPS_PAGES_SURPLUS_H

#include "heaps/pages/store.h"

#define REPORTING_STEP (256 * KIB)

/* With the store's lock held: tells the budget of its totals. */
void surplus_report_now(struct store *);

/* The same, if they have moved enough to matter. Returns whether they had. */
static inline bool surplus_report(struct store *store)
{
    if (likely(store->free.bytes - store->reported_free + REPORTING_STEP <= 2 * REPORTING_STEP &&
               store->used_bytes - store->reported_used + REPORTING_STEP <= 2 * REPORTING_STEP))
        return false;
    surplus_report_now(store);
    return true;
}

/* The rest are called with no store's lock held. */

/* Releases free runs until the process is within its budget. */
void surplus_shed(void);
/* The same, after looking at the clock. */
void surplus_review(void);

/* A free run that the request fits in, from some store other than `taker`; or NULL. */
struct run *surplus_take(const struct store *taker, size_t size, size_t alignment);

/* Free runs that belong to no heap wait here for the next taker. */
void surplus_donate(struct run *);
struct store *surplus_ownerless_store(void);

void surplus_set_frozen(bool frozen);

#endif
