/* The functions with which policies take runs from a store, resize them and return them. The caller
 * holds no store's lock. */
#ifndef HEAPS_PAGES_RUNS_H
#define HEAPS_PAGES_RUNS_H

#include "heaps/pages/store.h"

struct run *store_take(struct store *, const struct run_request *);
/* Likewise, but only from what the store has free. */
struct run *store_take_free_run(struct store *, const struct run_request *);
bool store_may_grow_by(struct store *, size_t bytes); /* under the limits */
/* Whether store_take could do without fresh pages. */
bool store_has_room(struct store *, size_t size, size_t alignment);

/* False, with nothing done, if the run is no longer of that kind: two frees have raced. */
bool store_give(struct run *, enum run_kind);

/* For a run whose pages are of no use to anyone: it leaves the store for good, and store_give then
 * does nothing. */
void store_abandon(struct run *);

/* Resizes a RUN_LARGE without copying it, or returns false. It moves only if `may_move`.
 * Its block then has all the room to the run's end. */
bool store_resize(struct run *, size_t size, bool may_move);

/* For a heap that is destroyed: any one used run, or NULL. */
struct run *store_any_used_run(struct store *);

#endif
