/* The limits on what one store holds, and on what all hold together. */
#ifndef HEAPS_PAGES_LIMITS_H
#define HEAPS_PAGES_LIMITS_H

#include "heaps/pages/store.h"

/* With the store's lock held. */
bool store_fits_limit(const struct store *, size_t more_bytes);
/* Claims room under both limits for bytes that are about to arrive. */
bool store_charge(const struct store *, size_t bytes);

/* The rest need no lock. */

/* For bytes that have left, or did not arrive; and for those that could not leave after all. */
void process_refund(size_t bytes);
void process_recharge(size_t bytes);
size_t process_held_bytes(void);
const size_t *process_held_place(void); /* for a reader in another process */
bool process_fits_limit(size_t more_bytes);

/* How many heaps may be busy if most of the process's limit is to be usable. */
size_t process_room_for_heaps(void);
/* The store's limit or else its share of the process's, once enough is held to matter; or 0. */
size_t store_limit_in_sight(struct store *, size_t busy_heaps);
/* Whether the limit could be why a request of this size failed. */
bool store_is_near_limit(struct store *, size_t size);
bool process_is_near_limit(size_t size);
/* Whether a block of this size would be too large even if it were the only one. */
bool exceeds_a_limit(const struct store *, size_t size);

#endif
