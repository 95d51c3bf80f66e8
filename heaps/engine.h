/* The engine as src/ sees it. Any thread may make any call at any time; none changes errno. */
#ifndef HEAPS_ENGINE_H
#define HEAPS_ENGINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MIN_ALIGNMENT ((size_t)16)
#define MAX_AUTOMATIC_HEAPS 256
#define MAX_DEFAULT_HEAPS 32

struct heap;

/* Settings */

enum policy_id {
    POLICY_DEFAULT,
    POLICY_LEGACY,
    POLICY_GUARD,
    POLICY_COUNT
};

enum heap_selection {
    SELECT_ROUND_ROBIN,
    SELECT_HASH,
    SELECT_CPU
};

enum hugepage_mode {
    HUGEPAGES_AUTO,
    HUGEPAGES_ON,
    HUGEPAGES_OFF
};

struct guard_settings {
    bool in_every_heap;       /* whatever its policy; the calls have to be `diverted` too */
    bool is_readable;         /* only a write to a guard page faults */
    bool watches_freed;       /* freed blocks go through the quarantine */
    size_t alignment;         /* a power of two, perhaps below MIN_ALIGNMENT */
    size_t smallest, largest; /* other requests get no guard */
};

struct engine_settings {
    int heap_count; /* 1 to MAX_AUTOMATIC_HEAPS */
    int heap_cap;   /* if positive, a ceiling on heap_count */
    enum heap_selection selection;
    bool consider_size;
    enum policy_id policy; /* of new blocks in the automatic heaps */
    size_t alignment;      /* in every heap; a power of two, raised to MIN_ALIGNMENT in effect */
    enum hugepage_mode hugepages;
    bool thread_cache;
    bool disclaim_on_free;
    size_t retained; /* free bytes that may always stay resident; SIZE_MAX: all of them */
    size_t limit;    /* on the bytes that all heaps hold together; 0 for none */
    bool diverted;   /* no call takes the fast path, so that the caller of the engine sees each */
    struct guard_settings guard;
};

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

#define MAX_HEAPS 65536
#define HEAP_NAME_SIZE 128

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

/* For a helper thread to call a few times a second: gives back the free memory of whatever has not
 * changed since the last call. */
void engine_tend(void);
/* Sleeps until the last thread that has used the engine exits, or the time is up. False, at once,
 * if there is no such thread. */
bool engine_wait_for_threads(long milliseconds);
/* Makes the calling thread count as one, even if it never allocates. */
void engine_enrol_thread(void);

/* Statistics: exact while no other thread is inside the allocator. */

#define MAX_SIZE_COUNTS 192

struct size_count {
    enum policy_id policy;
    size_t size; /* usable bytes; for page runs, the power of two that bounds them */
    size_t live;
    size_t free;
};

struct heap_stats {
    int number;
    bool created;
    char name[HEAP_NAME_SIZE]; /* the program's bytes, or empty */
    enum policy_id policy;
    size_t alignment;
    size_t limit;
    size_t threads;    /* living threads that allocate here */
    size_t in_use;     /* usable bytes of live blocks */
    size_t blocks;     /* live blocks */
    size_t acquired;   /* bytes held, overhead included; at least in_use + free_bytes */
    size_t peak;       /* most bytes ever in slabs and large blocks at once */
    size_t free_bytes; /* held and ready for reuse */
    size_t free_runs;
    size_t free_run_bytes;   /* the part of free_bytes in whole pages outside slabs */
    size_t largest_free_run; /* or the largest free block, if that is larger */
    size_t mapped_blocks;    /* live blocks with a mapping of their own; part of `blocks` */
    size_t mapped_bytes;     /* part of in_use */
    size_t returned;         /* bytes ever given back to the system */
    size_t failures;         /* requests that got NULL */
};

struct size_counts {
    size_t length;
    struct size_count items[MAX_SIZE_COUNTS]; /* sizes in use only */
};

/* False if no heap has that number. `sizes` may be NULL. */
bool engine_heap_stats(int number, struct heap_stats *, struct size_counts *sizes);

/* The part of `acquired` that is in memory. It asks the kernel about each run outside slabs. */
size_t engine_heap_resident(struct heap *);

/* Memory that belongs to no heap. */
struct shared_stats {
    size_t free_bytes;   /* left by destroyed heaps, and still resident */
    size_t record_bytes; /* the engine's own records */
};

struct shared_stats engine_shared_stats(void);

/* Faults */

enum fault {
    FAULT_DOUBLE_FREE,
    FAULT_FOREIGN_POINTER,
    FAULT_INTERIOR_POINTER,
    FAULT_FREED_BLOCK_WRITTEN,
    FAULT_HEADER_OVERWRITTEN,
    FAULT_RED_ZONE_WRITTEN,
    FAULT_LEADING_ZONE_WRITTEN,
};

/* The handler runs with no lock held. If it returns, the faulty call is skipped or fails. */
void engine_set_fault_handler(void (*handler)(enum fault, const void *address));

struct heap_damage {
    const char *what; /* NULL if all is sound */
    const void *address;
};

/* Checks every invariant of every heap. Other threads may keep running. */
struct heap_damage engine_verify(void);

/* Whether the caller is a signal handler that has interrupted the engine under a lock. Any call
 * that takes one could then wait for ever. */
bool engine_was_interrupted(void);

/* The debug policy */

enum guard_shortage {
    SHORT_OF_MAPPINGS,
    SHORT_OF_MEMORY
};

/* Both run with no lock held. */
struct guard_observer {
    /* At each allocation and free. The result is kept with the block. */
    uint32_t (*on_call)(void);
    /* Once, when a block first has to do with red zones. */
    void (*on_shortage)(enum guard_shortage, size_t most_guards);
};

void engine_set_guard_observer(const struct guard_observer *);

struct guarded_block {
    const char *start;
    size_t size;
    bool is_freed;
    bool is_barred; /* the policy has closed the page of the address asked about */
    uint32_t allocated_by, freed_by;
};

/* The debug policy's block at or next to an address, if any. Safe in a signal handler. */
bool engine_describe_guarded(const void *address, struct guarded_block *);

/* Fork */

/* Registers the fork handlers; it may allocate. The sooner the better: a handler registered earlier
 * runs while the engine is locked. `outer_lock`, if given, takes and drops the caller's own locks,
 * which rank before the engine's. */
void engine_handle_forks(void (*outer_lock)(bool held));

#endif
