/* Decides how much free memory the process may keep. This module only calculates: it reads no
 * clock, takes no lock and makes no system call. allowance.c supplies the facts and gives back the
 * excess. The rule numbers here refer to "Giving memory back" in multiheap(7). */
#ifndef HEAPS_PAGES_PAGE_POLICY_H
#define HEAPS_PAGES_PAGE_POLICY_H

#include "heaps/base/settings.h"

/* Rule 1: the allowance is BASE_ALLOWANCE + the memory in use / ALLOWANCE_DIVISOR. */
#define BASE_ALLOWANCE (8 * MIB)
#define ALLOWANCE_DIVISOR 16
/* Rules 2 and 3 look at the present period and the one before it. */
#define PERIOD_MILLISECONDS 1000

/* The places where free memory waits, in the order in which it passes through them. */
enum free_kind {
    FREE_IN_CACHES,       /* all that a thread's cache has room for */
    FREE_IN_DENSE_SLABS,  /* whole pages among live blocks; outside the allowance, by rule 4 */
    FREE_IN_SPARSE_SLABS, /* the same, where few of the blocks are live */
    FREE_IN_RUNS,
    FREE_KINDS
};

struct page_facts {
    size_t held; /* by all heaps, in use or free */
    size_t free[FREE_KINDS];
    size_t caches;   /* that have room for any block */
    size_t retained; /* the program's trim threshold, or 0 */
    bool has_helper;
};

/* Starts as zeros. */
struct page_history {
    uint64_t period;
    struct page_period {
        size_t given_back; /* for being over the allowance, and not taken again yet */
        size_t most_in_use, most_kept;
    } now, before;
    size_t raised; /* what rule 2 has added to the allowance */
    size_t peak;   /* of `held`, leaving out times when slabs had many free pages */
};

/* After every change of the facts, and as time passes. `now` is in milliseconds. */
void page_policy_observe(struct page_history *, const struct page_facts *, uint64_t now);

/* Call page_policy_observe before any of these three. */
void page_policy_note_given_back(struct page_history *, size_t bytes);
void page_policy_note_aged(struct page_history *, size_t bytes);
/* `is_new`: the pages are outside the slabs that the process had already. */
void page_policy_note_taken(struct page_history *, const struct page_facts *, size_t bytes,
                            bool is_new);

/* The bytes that should go now by rules 1 and 2, and from slabs by rule 4. */
size_t page_policy_over_allowance(const struct page_history *, const struct page_facts *);
size_t page_policy_over_peak(const struct page_history *, const struct page_facts *);
/* The most bytes that rule 3 may give back. The clock has to run while this is not 0. */
size_t page_policy_may_age(const struct page_facts *);
/* Whether `unused` is too small for rule 3 to give it back. */
bool page_policy_overlooks(const struct page_history *, const struct page_facts *, size_t unused);

/* How much more may be kept. */
size_t page_policy_headroom(const struct page_history *, const struct page_facts *);
/* The size up to which a cache may grow: SIZE_MAX unless the caches are short of room. */
size_t page_policy_cache_share(const struct page_history *, const struct page_facts *);

/* Whether the allowance would keep a block of this size if it were allocated and freed now. */
bool page_policy_would_keep(const struct page_history *, const struct page_facts *, size_t size);

#endif
