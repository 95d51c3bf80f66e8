/* The slow way from an entry point to the engine: start-up, errno, and whatever has to see every
 * call. */
#ifndef SRC_DISPATCH_H
#define SRC_DISPATCH_H

#include <stdbool.h>
#include <stddef.h>

/* These two set errno to ENOMEM when they return NULL. */
void *dispatch_allocate(size_t size, size_t alignment, bool zeroed);
void *dispatch_reallocate(void *block, size_t size); /* neither is zero */
void dispatch_free(void *block);

/* M_PERTURB: freed blocks are filled with the byte, new ones with its complement. 0 is off. */
void dispatch_set_perturb(int byte);

#endif
