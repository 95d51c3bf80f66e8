/* The table of heaps, and the engine's outermost lock. */
#ifndef HEAPS_OWNERS_REGISTRY_H
#define HEAPS_OWNERS_REGISTRY_H

#include "heaps/owners/heap.h"

/* Guards the table, the list of threads and changes of the settings. */
extern INTERNAL struct lock registry_lock;

/* Takes the lock, having filled in the defaults that depend on the machine. */
void registry_enter(void);

/* Without the lock. Records are made on first use, so an unused automatic heap has none. */
int registry_records(void); /* one more than the highest number with a record */
struct heap *registry_record(int number);
int registry_heaps_in_rotation(void); /* how many heaps threads are spread over */

/* For a reader in another process. */
struct registry_places {
    struct heap *const *records;
    const int *heap_count, *automatic_count;
};

struct registry_places registry_places(void);

/* These take the lock. */
int registry_heap_count(void);
struct heap *registry_heap_at(int number); /* NULL if there is none */

/* With the lock held. */
struct heap *registry_automatic_heap(int number); /* NULL if there is no memory for its record */
/* False if created heaps have the numbers that `count` automatic ones would need. */
bool registry_set_automatic_count(int count);

/* A record with the lowest free number, for a heap that does not exist yet; or NULL. */
struct heap *registry_claim_number(void);
void registry_set_exists(struct heap *, bool exists);
void registry_release_number(const struct heap *);
/* Whether the number is among those that will be claimed again first. */
bool registry_number_is_low(const struct heap *);

#endif
