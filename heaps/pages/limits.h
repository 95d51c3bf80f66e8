/* The bytes that all heaps hold together, and the process's limit on them. No call takes a lock. */
#ifndef HEAPS_PAGES_LIMITS_H
#define HEAPS_PAGES_LIMITS_H

#include "heaps/os/compiler.h"

size_t process_held_bytes(void);
const size_t *process_held_place(void); /* for a reader in another process */
bool process_fits_limit(size_t more_bytes);

/* Claims room for bytes that are about to arrive. False if there is none. */
bool process_charge(size_t bytes);
/* process_refund is for bytes that were given back or never arrived. process_recharge undoes it, if
 * the system refused to take them. */
void process_refund(size_t bytes);
void process_recharge(size_t bytes);

/* How many heaps may be busy if most of the limit is to be usable. */
size_t process_room_for_heaps(void);

#endif
