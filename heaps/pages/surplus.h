/* Free runs across all stores: keeps their sum within the budget, and moves them to the store that
 * needs them. */
#ifndef HEAPS_PAGES_SURPLUS_H
#define HEAPS_PAGES_SURPLUS_H

#include "heaps/pages/store.h"

/* With the store's lock held: tells the budget of its totals, if they have moved enough to matter.
 * Returns whether they had. */
bool surplus_report(struct store *);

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
