/* What can be asked of the engine. Any thread may make any call at any time; none changes errno.
 */
#ifndef HEAPS_OPERATIONS_OPERATIONS_H
#define HEAPS_OPERATIONS_OPERATIONS_H

#include "heaps/base/fault.h"
#include "heaps/os/page_probe.h"
#include "heaps/owners/counts.h"

struct heap;

/* Best called before any other, while the process has one thread. */
void engine_start(void);

/* Settings */

struct engine_settings engine_current_settings(void);

/* Edits the settings in one atomic step. `edit` runs under a lock and must not allocate. Returns
 * false, with nothing changed, if the engine cannot adopt the result. */
bool engine_configure(void (*edit)(struct engine_settings *, const void *context),
                      const void *context);

/* "default", "3.1" or "debug". */
const char *engine_policy_name(enum policy_id);

/* Blocks */

/* A `fill` is this, or the byte to write over a block as it is freed, if its policy allows. */
#define NO_FILL (-1)

/* A NULL heap is the thread's own. `alignment` is 0 or a power of two. A size of 0 gives a unique
 * block. NULL: out of memory. */
void *engine_allocate_in(struct heap *, size_t size, size_t alignment, bool zeroed);
/* A block of another heap is moved to the one that is given. NULL leaves `block` as it was. */
void *engine_reallocate_in(struct heap *, void *block, size_t size, int fill);
void engine_free(void *block);
/* The block is checked first, so that filling cannot hide a second free. */
void engine_fill_and_free(void *block, int fill);
/* Slow, but right even if the block was written to after its free. */
bool engine_is_secretly_free(const void *block);
/* 0 for anything but the start of a block. */
size_t engine_usable_size(const void *block);
/* The usable size of the block that this thread would get for a request. */
size_t engine_good_size(size_t size);

/* For a new block: returns it, or a copy in the same heap that replaces it, such that the fast path
 * never frees or resizes the result. NULL leaves `block` as it was. */
void *engine_set_apart(void *block);

/* Checks the block now, and frees it at the thread's next such call, at its exit, at the end of the
 * heap, or on request. */
void engine_free_later(void *block, int fill);
void engine_finish_own_free(void);
void engine_finish_frees_in(const struct heap *); /* every thread's; for NULL, in every heap */
bool engine_free_is_waiting(const void *block);

/* Heaps */

struct heap_options {
    bool has_policy; /* otherwise it starts with the automatic heaps', and keeps that */
    enum policy_id policy;
    size_t alignment; /* 0 or a power of two; the settings' applies too */
    size_t limit;     /* on the bytes that it holds; 0 for none */
};

/* NULL if there is no number or no memory left. A name is cut to fit, between UTF-8 characters. */
struct heap *engine_heap_create(const char *name, const struct heap_options *);
/* Frees every block. No other thread may be in a call for the heap or its blocks; one that still
 * has it chosen goes back to its automatic heap. False if it is not a created heap. */
bool engine_heap_destroy(struct heap *);
void engine_heap_rename(struct heap *, const char *name);
void engine_heap_set_limit(struct heap *, size_t limit);
size_t engine_heap_limit(const struct heap *);
size_t engine_heap_alignment(const struct heap *);
bool engine_heap_exists(const struct heap *);
bool engine_heap_is_created(const struct heap *); /* and exists */

/* Sends this thread's new blocks to a heap, or for NULL to its automatic one. Returns the last
 * choice. */
struct heap *engine_heap_use(struct heap *);

int engine_heap_count(void);
struct heap *engine_heap_at(int number);        /* NULL if there is none */
struct heap *engine_heap_of(const void *block); /* NULL for a foreign pointer */
int engine_heap_number(const struct heap *);

/* Gives every wholly free page back to the system, whichever thread had it cached. Returns the
 * bytes given back. */
size_t engine_disclaim(void);

/* For the fast path, when its countdown has run out: gives back some of what has aged. False if the
 * call that is under way has to come to the engine. */
bool engine_tick(void);
/* For a helper thread to call a few times a second: gives back all that has aged. */
void engine_tend(void);
/* Whether those calls can be counted on. If so, free memory has no allowance. */
void engine_set_tended(bool tended);
/* Sleeps until the last thread that has used the engine exits, or the time is up. False, at once,
 * if there is no such thread but the caller. */
bool engine_wait_for_threads(long milliseconds);
/* Whether to count calls even while nothing ages, so that engine_tick is due now and then. */
void engine_set_ticking(bool ticking);
/* Makes the calling thread count as one, even if it never allocates. */
void engine_enrol_thread(void);

/* Statistics: exact while no other thread is inside the allocator. */

/* False if no heap has that number. `sizes` may be NULL. */
bool engine_heap_stats(int number, struct heap_stats *, struct size_counts *sizes);
/* For each heap in turn, starting with a cursor of 0. Threads' caches are walked once for all. */
bool engine_next_heap_stats(int *cursor, struct heap_stats *, struct size_counts *sizes);
/* The bytes and blocks of all heaps together. A thread that sleeps adds next to no time. */
struct heap_stats engine_total_stats(void);

/* The bytes of the heap's runs that are in memory. It asks the kernel about each run. */
size_t engine_heap_resident(struct heap *, const struct page_probe *);

/* Memory that belongs to no heap. */
struct shared_stats {
    size_t free_bytes;   /* left by destroyed heaps, and still resident */
    size_t record_bytes; /* the engine's own records */
};

struct shared_stats engine_shared_stats(void);

/* What all heaps hold. It takes no lock. */
size_t engine_held_bytes(void);

/* Checks */

/* Checks every invariant of every heap. Other threads may keep running. */
struct heap_damage engine_verify(void);

/* Whether the caller is a signal handler that has interrupted the engine under a lock. Any call
 * that takes one could then wait for ever. */
bool engine_was_interrupted(void);

/* Whether this thread is neither that, nor in a call that the engine made or keeps forks out of. */
bool engine_is_at_rest(void);
/* Living threads that have used the engine. It takes no lock. */
size_t engine_thread_count(void);

/* Fork */

/* Registers the fork handlers; it may allocate. The sooner the better: a handler registered earlier
 * runs while the engine is locked. `outer_lock`, if given, takes and drops the caller's own locks,
 * which rank before the engine's. */
void engine_handle_forks(void (*outer_lock)(bool held));

/* Around a call in which libc allocates under a lock that fork takes late. It nests. */
void engine_keep_forks_out(bool kept_out);

#endif
