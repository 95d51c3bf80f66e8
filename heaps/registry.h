/* The table of heaps, and the outermost lock. */
#ifndef HEAPS_REGISTRY_H
#define HEAPS_REGISTRY_H

#include "heaps/heap.h"

#define MAX_HEAPS 65536

/* Guards the table, the list of threads and changes of the settings. */
extern INTERNAL struct lock registry_lock;

/* Takes the lock, having filled in the defaults that depend on the machine. */
void registry_enter(void);

/* Without the lock. Records are made on first use, so an unused automatic heap has none. */
int registry_records(void); /* one more than the highest number with a record */
struct heap *registry_record(int number);
int registry_heaps_in_rotation(void); /* how many heaps threads are spread over */

/* With the lock held. */
struct heap *registry_automatic_heap(int number); /* NULL if there is no memory for its record */
/* False if created heaps have the numbers that `count` automatic ones would need. */
bool registry_set_automatic_count(int count);

#endif
