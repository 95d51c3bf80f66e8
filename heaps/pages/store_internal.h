/* What the files that implement a store share. Unless a comment says otherwise, the caller holds
 * the store's lock. */
#ifndef HEAPS_PAGES_STORE_INTERNAL_H
#define HEAPS_PAGES_STORE_INTERNAL_H

#include "heaps/pages/store.h"

/* store.c */

void store_enlist(struct store *, struct run *, enum run_kind);
void store_delist(struct store *, struct run *);
/* Hands the end of a used run, from `size` on, to the free runs. */
void store_trim(struct store *, struct run *, size_t size);
/* Drops the lock, then releases memory if the process is over its budget. */
void store_unlock_and_shed(struct store *);

bool store_fits_limit(const struct store *, size_t more_bytes);
/* Claims room under the store's and the process's limits for bytes that are about to arrive. */
bool store_charge(const struct store *, size_t bytes);
/* For bytes that have left, or did not arrive. Needs no lock. */
void store_refund(size_t bytes);

/* growth.c */

/* Without the lock: a run from another store or from the reserve. */
struct run *store_grow(struct store *, struct run_request *);
/* Extends a used run over the free or fresh pages behind it. Drops the lock if it succeeds. */
bool store_extend(struct store *, struct run *, size_t size);

/* mapping.c */

/* Without the lock. */
struct run *store_map(struct store *, const struct run_request *);
bool store_remap(struct store *, struct run *, size_t size);
/* Without the lock, for a run that is delisted. */
void store_unmap(struct run *);

#endif
