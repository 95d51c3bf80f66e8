/* How a store gets more pages. It prefers another store's free pages, which are resident and so
 * cost no page faults. Otherwise it takes fresh pages from the reserve. */
#ifndef HEAPS_PAGES_GROWTH_H
#define HEAPS_PAGES_GROWTH_H

#include "heaps/pages/store.h"

/* With the lock held: a run from the store's own free pages, or NULL. */
struct run *store_reuse(struct store *, const struct run_request *);
/* Without the lock. */
struct run *store_grow(struct store *, const struct run_request *);
/* Without the lock: extends a used run over the free or fresh pages behind it. */
bool store_extend(struct store *, struct run *, size_t size);

#endif
