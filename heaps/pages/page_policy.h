/* Which pages should be resident. This module decides and does not act: it reads no clock, takes
 * no lock and calls no kernel. ledger.c gives it the facts and has its steps carried out.
 *
 *   Age      Spare memory that was not needed for a second goes, down to a floor.
 *   Ceiling  What is over the ceiling goes at once, since the program may never call again.
 *   Peak     Spare memory may not take the process much past the most that it has had in use.
 *   Caches   Threads' caches share one budget, and those that sleep lose theirs first.
 *
 * A helper thread is a clock that never stops, so with one only age and the peak apply. */
#ifndef HEAPS_PAGES_PAGE_POLICY_H
#define HEAPS_PAGES_PAGE_POLICY_H

#include "heaps/base/settings.h"

#define PAGE_PERIOD_MILLISECONDS 250
#define PAGE_PERIODS 5 /* the present one, and a second before it */

#define PAGE_FLOOR (4 * MIB)
#define PAGE_CEILING (56 * MIB)
/* Each thread's stack, records and cache are idle memory too, and come out of the ceiling. */
#define PAGE_CEILING_PER_THREAD (256 * KIB)
#define PAGE_LOWEST_CEILING (8 * MIB)
/* Large blocks that come and go leave gaps of about their own total, so use raises it this far. */
#define PAGE_RAISED_CEILING (128 * MIB)
#define PAGE_CACHE_BUDGET (16 * MIB)

/* Resident memory that holds no live block, or may hold none. */
enum spare_kind {
    SPARE_RUNS,       /* free runs */
    SPARE_BARE_SLABS, /* with so few blocks that most of their pages must be free */
    SPARE_THIN_SLABS, /* that have lost half their blocks, and may have free pages */
    SPARE_CACHES,     /* cached blocks, and the room in the slabs that they pin */
    SPARE_KINDS
};

#define AGEING_KINDS SPARE_CACHES

struct holdings {
    size_t used;     /* in used runs; so bare and thin slabs are part of it */
    size_t absent;   /* the part of `used` that is known not to be resident */
    size_t mapped;   /* the part of `used` in blocks with mappings of their own */
    size_t holes;    /* the part of `used` that is resident and free, in slabs of any kind */
    size_t regained; /* ever purged from slabs and then used again */
    size_t swing;    /* the part of the free runs that has also been in use in this period */
    size_t spare[SPARE_KINDS];
    size_t given_up[AGEING_KINDS]; /* ever ceased to be spare without being needed */
};

struct page_facts {
    struct holdings total;
    size_t caches, threads, processors;
    size_t retained; /* may always stay */
    bool has_helper;
};

/* Starts as zeros. */
struct page_history {
    uint64_t period;
    size_t lowest[PAGE_PERIODS][AGEING_KINDS];
    size_t unneeded[AGEING_KINDS]; /* the lowest in any of those periods */
    size_t latest[AGEING_KINDS], given_up[AGEING_KINDS];
    size_t peak_in_use, regained;
    size_t cache_visits; /* still due in this period */
    bool needs_clock;    /* something would go if only time passed */
};

enum page_rule {
    RULE_NONE,
    RULE_AGE,
    RULE_CEILING,
    RULE_PEAK,
    RULE_CACHES
};

struct page_step {
    enum page_rule rule;
    enum spare_kind kind;
    size_t bytes; /* how much of it is too much */
};

/* After every change of the facts, and as time passes. `now` is in milliseconds. */
void page_policy_observe(struct page_history *, const struct page_facts *, uint64_t now);

/* What should go next; RULE_NONE if nothing should. */
struct page_step page_policy_next(const struct page_history *, const struct page_facts *);
/* A step is about to be taken. What it gives back is observed like any other change. */
void page_policy_begin(struct page_history *, const struct page_step *);

/* The most that stays in free runs and bare slabs once the program has stopped calling. */
size_t page_policy_ceiling(const struct page_facts *);

/* How much of a store's free runs another may take, rather than have the process grow. */
size_t page_policy_lendable(const struct page_facts *, const struct holdings *lender);

/* What a thread may expect to keep in its cache. */
static inline size_t page_policy_cache_share(size_t threads)
{
    return PAGE_CACHE_BUDGET / max_size(threads, 1);
}

/* Whether fresh pages should come as a huge page. `will_fill`: they are for small blocks that are
 * in demand, so every page will be touched. `slab_bytes` is what the heap has in slabs. */
bool page_policy_wants_huge(enum hugepage_mode, bool will_fill, size_t slab_bytes);

#endif
