/* How much free memory may stay. This module decides and does not act: it reads no clock, takes no
 * lock and calls no kernel. allowance.c gives it the facts and gives back what it calls too much.
 * docs/architecture.md has the five rules that the comments here name. */
#ifndef HEAPS_PAGES_PAGE_POLICY_H
#define HEAPS_PAGES_PAGE_POLICY_H

#include "heaps/base/settings.h"

/* Rule 1: this much, and one part in so many of the memory in use. */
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

/* These three follow an observation. */
void page_policy_note_given_back(struct page_history *, size_t bytes);
void page_policy_note_aged(struct page_history *, size_t bytes);
/* `is_new`: the pages are outside the slabs that the process had already. */
void page_policy_note_taken(struct page_history *, const struct page_facts *, size_t bytes,
                            bool is_new);

/* The bytes that should go now by rules 1 and 2, and from slabs by rule 4. */
size_t page_policy_over_allowance(const struct page_history *, const struct page_facts *);
size_t page_policy_over_peak(const struct page_history *, const struct page_facts *);
/* The most that rule 3 may take. While there is any, the clock has to run. */
size_t page_policy_may_age(const struct page_facts *);
/* Whether so few pages have gone unused that it leaves them all the same. */
bool page_policy_overlooks(const struct page_history *, const struct page_facts *, size_t unused);

/* How much more may be kept. */
size_t page_policy_headroom(const struct page_history *, const struct page_facts *);
/* The size up to which a cache may grow: SIZE_MAX unless the caches are short of room. */
size_t page_policy_cache_share(const struct page_history *, const struct page_facts *);

/* Whether a block of this size, were it taken now and then freed, would be kept for the next. */
bool page_policy_would_keep(const struct page_history *, const struct page_facts *, size_t size);

#endif
