/* The reserve is the address space that is mapped but that no heap holds. Its runs read as zero and
 * are not resident. */
#ifndef HEAPS_PAGES_RESERVE_H
#define HEAPS_PAGES_RESERVE_H

#include "heaps/base/fault.h"
#include "heaps/pages/run.h"

/* Maps more if need be. */
struct run *reserve_take(size_t size, size_t alignment);
/* Exactly that range, or NULL. */
struct run *reserve_take_at(char *start, size_t size);

/* For a run that was taken and has not been touched. */
void reserve_put_back(struct run *);

/* Whether to take a huge page's range. False if that needs a new mapping while the reserve already
 * has much more than the caller's `used_bytes` in smaller pieces. */
bool reserve_has_huge_page(size_t used_bytes);

/* Gives a run's pages back to the system. False if the system refuses: the run is still the
 * caller's. */
bool reserve_return(struct run *);

/* Maps again the hole that mremap left, so that holes never multiply the process's mappings. */
void reserve_fill_hole(char *start, size_t size);

/* Whether `size` bytes could be mapped if the reserve and `held_bytes` more were unmapped first. */
bool reserve_could_make_room(size_t size, size_t held_bytes);
/* When a request has failed. */
void reserve_unmap_all(void);
/* Unmaps the larger runs, which ends their commit charge and frees their page tables. */
void reserve_trim(void);

/* The reserve remembers the last ranges that were unmapped, so that a second free of a block there
 * is reported as a double free and not as an invalid pointer. */
void reserve_note_unmapped(const char *start, size_t size);
bool reserve_recently_unmapped(const void *address);

struct heap_damage reserve_verify(void);
void reserve_set_frozen(bool frozen);

#endif
