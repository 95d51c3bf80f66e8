/* Giving a store's free runs back to the system. Unless a comment says otherwise, no store's
 * lock is held. */
#ifndef HEAPS_PAGES_RELEASE_H
#define HEAPS_PAGES_RELEASE_H

#include "heaps/pages/store.h"

/* Makes a store ready for use. */
void store_open(struct store *);

/* Gives up to `bytes` of free runs back, oldest first. Returns how many went. */
size_t store_release(struct store *, size_t bytes);

/* Gives back a run that is in no list. The caller holds the store's lock, which is dropped during
 * the call. If the system refuses the pages, the run becomes a free run. */
bool store_release_run(struct store *, struct run *, size_t absent_bytes);

/* With the store's lock: the rest of its newest huge page becomes a free run like any other. */
void store_give_up_ahead(struct store *);

/* Free runs that belong to no heap wait in a store of their own for the next taker. */
struct store *ownerless_store(void);
void ownerless_adopt(struct run *, size_t absent_bytes);

void store_set_limit(struct store *, size_t limit);
/* For a heap that is destroyed: passes free runs on until at most `kept` bytes are left, and resets
 * the counts. */
void store_start_over(struct store *, size_t kept);

#endif
