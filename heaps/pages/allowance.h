/* Keeps the process's free memory within what page_policy.h allows.
 *
 * Each place that holds free memory (a cache, a store or a queue of slabs) has an account. The
 * account's owner keeps the exact number of free bytes in it, and books a somewhat larger number
 * in the process's total. While the exact number stays below the booking, it can change without a
 * write to shared memory.
 *
 * If a booking takes the process over its allowance, the same call gives memory back just before
 * it returns, when it holds no lock. Unused memory goes back by the clock, which visits every
 * account once in each round. */
#ifndef HEAPS_PAGES_ALLOWANCE_H
#define HEAPS_PAGES_ALLOWANCE_H

#include "heaps/base/countdown.h"
#include "heaps/base/list.h"
#include "heaps/pages/page_policy.h"

struct account;

/* Gives back about `bytes`, oldest first and with no lock held, and returns how many went. The
 * account may have been closed meanwhile. */
typedef size_t account_releaser(struct account *, size_t bytes);

/* An account starts as zeros, except for `kind` and `release`. Setting it to 0 closes it. Other
 * threads may keep a stale pointer, so its memory must always be such an account, or zeros. */
struct account {
    size_t bytes;
    size_t unused;        /* the least that `bytes` has been since the clock's last visit */
    size_t unused_before; /* the same for the round before; under the allowance's lock */
    size_t booked;        /* written under the allowance's lock, like the links */
    uint64_t active_at;   /* when it last booked more; a cache sets this whenever it misses */
    enum free_kind kind;
    bool is_due;
    account_releaser *release;
    struct link link;     /* among those of its kind that have booked any, least recent first */
    struct link due_link; /* among those that the clock has yet to visit in this round */
};

/* Whether this thread is to give memory back before its call returns. */
extern INTERNAL THREAD_LOCAL bool allowance_is_exceeded;
/* Set when this thread has had to give pages back. Its cache clears it. */
extern INTERNAL THREAD_LOCAL bool allowance_took_pages;

/* The caller of these holds the lock of the account's owner. */
void account_book(struct account *);

static inline void account_set(struct account *account, size_t bytes)
{
    if (bytes <= LOAD(account->bytes)) {
        STORE(account->bytes, bytes);
        STORE(account->unused, min_size(LOAD(account->unused), bytes));
        return;
    }
    /* Another thread may be lowering the booking. One of the two sees what the other stored. */
    __atomic_store_n(&account->bytes, bytes, __ATOMIC_SEQ_CST);
    if (unlikely(bytes > __atomic_load_n(&account->booked, __ATOMIC_SEQ_CST)))
        account_book(account);
}

void account_close(struct account *);

/* For pages that a heap has taken from the system; as page_policy_note_taken. */
void allowance_note_taken(size_t bytes, bool is_new);
/* For a block that went back to the system as it was freed. */
void allowance_note_given_back(size_t bytes);

/* See page_policy_cache_share and page_policy_would_keep. The first takes no lock. */
size_t allowance_cache_share(void);
bool allowance_would_keep(size_t size);

/* The first of a few accounts of free runs that `suits`, least recent first; or NULL. */
struct account *allowance_find_runs(bool (*suits)(const struct account *, const void *context),
                                    const void *context);

void allowance_set_helper(bool is_running);

/* The rest are called with no lock held. */

void allowance_enforce(void);
/* Looks at the clock if anything waits for it, and starts the countdown again if it has run out. */
void allowance_tick(void);
/* Does all that is due, for a helper thread or after a change of settings. */
void allowance_catch_up(void);

static inline void allowance_settle(void)
{
    if (unlikely(countdown.calls_left < 0 || counting_is_for(COUNT_FOR_CLOCK)))
        allowance_tick();
    if (unlikely(allowance_is_exceeded))
        allowance_enforce();
}

void allowance_set_frozen(bool frozen);

#endif
