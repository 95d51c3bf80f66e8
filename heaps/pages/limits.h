/* What all heaps hold together, and the limit on it. No call takes a lock. */
#ifndef HEAPS_PAGES_LIMITS_H
#define HEAPS_PAGES_LIMITS_H

#include "heaps/os/compiler.h"

size_t process_held_bytes(void);
const size_t *process_held_place(void); /* for a reader in another process */
bool process_fits_limit(size_t more_bytes);

/* Claims room for bytes that are about to arrive. False if there is none. */
bool process_charge(size_t bytes);
/* For bytes that have left, or did not arrive; and for those that could not leave after all. */
void process_refund(size_t bytes);
void process_recharge(size_t bytes);

/* How many heaps may be busy if most of the limit is to be usable. */
size_t process_room_for_heaps(void);

#endif
