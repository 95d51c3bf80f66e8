#include "heaps/pages/allowance.h"

#include "heaps/base/tuning.h"
#include "heaps/os/announced.h"
#include "heaps/pages/limits.h"

/* An account books a quarter more than it has. If it is growing and there is room, it books three
 * times more. This is the most that it adds. */
#define MOST_BOOKED_AHEAD (512 * KIB)
/* Bounds the time under the lock, however many heaps and threads there are. */
#define ACCOUNTS_EXAMINED 64
/* A thread that has not missed its cache for a scheduler's time slice counts as asleep. */
#define ASLEEP_MILLISECONDS 4
/* Aged memory goes in proportion to the time since the last look, so no call waits for all of it.
 */
#define AGED_PER_MILLISECOND HUGE_PAGE_SIZE
#define LIGHT_TRAFFIC_MILLISECONDS 100

THREAD_LOCAL bool allowance_is_exceeded, allowance_took_pages;

static struct {
    struct lock lock;
    struct page_facts facts;
    struct page_history history;
    struct list accounts[FREE_KINDS], due;
    uint64_t next_round; /* when the clock next visits every account */
    bool round_takes_pages;
} books CACHE_ALIGNED;

/* Read without the lock, and seldom written. */
static struct {
    uint64_t last_tick;
    size_t cache_share;
    bool has_helper;
} shown CACHE_ALIGNED = {.cache_share = SIZE_MAX};

static size_t with_margin(size_t bytes)
{
    return bytes + min_size(bytes / 4, MOST_BOOKED_AHEAD);
}

/* This and the functions down to `next_step` need the lock. */
static void leave_due(struct account *account)
{
    if (account->is_due)
        list_remove(&books.due, &account->due_link);
    account->is_due = false;
}

static void join_due(struct account *account)
{
    if (!account->is_due)
        list_push_back(&books.due, &account->due_link);
    account->is_due = true;
}

static void rebook(struct account *account)
{
    size_t before = account->booked, bytes = LOAD(account->bytes), booked = with_margin(bytes);
    if (booked < before) {
        /* As in account_set. Not 0 yet, or the owner could close the account without the lock. */
        __atomic_store_n(&account->booked, 1, __ATOMIC_SEQ_CST);
        booked = with_margin(__atomic_load_n(&account->bytes, __ATOMIC_SEQ_CST));
    } else if (booked == before) {
        return;
    } else {
        size_t room = page_policy_headroom(&books.history, &books.facts) / 2;
        booked = max_size(booked, bytes + min_size(min_size(3 * bytes, room), MOST_BOOKED_AHEAD));
    }
    struct list *accounts = &books.accounts[account->kind];
    if (before > 0 && (booked == 0 || booked > before))
        list_remove(accounts, &account->link);
    if (booked > before)
        list_push_back(accounts, &account->link);
    if (booked == 0) {
        account->unused_before = 0;
        leave_due(account);
    } else if (before == 0 && account->kind != FREE_IN_CACHES && books.due.first) {
        join_due(account); /* it may have what this round's caches have set free */
    }
    if (account->kind == FREE_IN_CACHES && (booked > 0) != (before > 0))
        books.facts.caches += booked > 0 ? 1 : (size_t)-1;
    STORE(books.facts.free[account->kind], books.facts.free[account->kind] + booked - before);
    STORE_RELEASE(account->booked, booked);
}

/* Before anything goes for being over the allowance: takes back bookings that have no use now. */
static void recount(void)
{
    for (int kind = 0; kind < FREE_KINDS; kind++) {
        struct account *next = LIST_FIRST_ITEM(&books.accounts[kind], struct account, link);
        for (int examined = 0; next && examined < ACCOUNTS_EXAMINED; examined++) {
            struct account *account = next;
            next = LIST_NEXT_ITEM(&books.accounts[kind], account, struct account, link);
            if (with_margin(LOAD(account->bytes)) < account->booked)
                rebook(account);
        }
    }
}

static bool is_over_a_bound(void)
{
    return page_policy_over_allowance(&books.history, &books.facts) ||
           page_policy_over_peak(&books.history, &books.facts);
}

/* Brings the policy up to date. Returns whether anything should go before the call returns. */
static bool review(uint64_t now)
{
    struct page_facts *facts = &books.facts;
    UPDATE(facts->held, process_held_bytes());
    UPDATE(facts->retained, LOAD(tuning.retained));
    UPDATE(facts->has_helper, LOAD(shown.has_helper));
    page_policy_observe(&books.history, facts, now);
    size_t share = page_policy_cache_share(&books.history, facts);
    UPDATE(shown.cache_share, share);
    bool needs_clock = !facts->has_helper && (page_policy_may_age(facts) || share != SIZE_MAX);
    if (needs_clock != counting_is_for(COUNT_FOR_CLOCK))
        counting_set_reason(COUNT_FOR_CLOCK, needs_clock);
    return share != SIZE_MAX || is_over_a_bound();
}

static struct account *first_of(enum free_kind kind)
{
    return LIST_FIRST_ITEM(&books.accounts[kind], struct account, link);
}

/* If there is none among the first few, those go to the back. */
static struct account *sleeping_cache(uint64_t now)
{
    struct list *caches = &books.accounts[FREE_IN_CACHES];
    struct link *link = caches->first;
    for (size_t left = min_size(books.facts.caches, ACCOUNTS_EXAMINED); left > 0; left--) {
        struct account *account = CONTAINER_OF(link, struct account, link);
        if (LOAD(account->active_at) + ASLEEP_MILLISECONDS < now)
            return account;
        link = link->next;
    }
    UPDATE(caches->first, link);
    return NULL;
}

static struct account *older(struct account *one, struct account *other)
{
    return !one || (other && LOAD(other->active_at) < LOAD(one->active_at)) ? other : one;
}

enum cause {
    OVER_ALLOWANCE,
    OVER_PEAK,
    AGED
};

struct step {
    struct account *account; /* NULL if nothing should go */
    size_t bytes;
    enum cause cause;
};

static struct step urgent_step(uint64_t now)
{
    size_t over = page_policy_over_allowance(&books.history, &books.facts);
    struct account *cache = over || shown.cache_share != SIZE_MAX ? sleeping_cache(now) : NULL;
    if (over) {
        struct account *oldest =
            older(older(cache, first_of(FREE_IN_RUNS)), first_of(FREE_IN_SPARSE_SLABS));
        return (struct step){oldest ? oldest : first_of(FREE_IN_CACHES), over, OVER_ALLOWANCE};
    }
    if (cache)
        return (struct step){cache, SIZE_MAX, OVER_ALLOWANCE};
    over = page_policy_over_peak(&books.history, &books.facts);
    struct account *slabs = older(first_of(FREE_IN_SPARSE_SLABS), first_of(FREE_IN_DENSE_SLABS));
    return (struct step){over ? slabs : NULL, over, OVER_PEAK};
}

static size_t aged_in(const struct account *account)
{
    return min_size(LOAD(account->unused), account->unused_before);
}

/* After an idle time, an account that booked nothing in it counts as unused for all of it. */
static void start_round(uint64_t now)
{
    bool was_silent = now >= books.next_round + PERIOD_MILLISECONDS;
    size_t aged = 0;
    /* Memory goes after two or three rounds: within two periods, and sooner with a helper. */
    books.next_round =
        now + (books.facts.has_helper ? PERIOD_MILLISECONDS / 2 : 2 * PERIOD_MILLISECONDS / 3);
    for (int kind = 0; kind < FREE_KINDS; kind++) {
        LIST_FOR_EACH (account, &books.accounts[kind], struct account, link) {
            if (was_silent && LOAD(account->active_at) + PERIOD_MILLISECONDS < now)
                STORE(account->unused, account->unused_before = LOAD(account->bytes));
            aged += kind == FREE_IN_CACHES ? 0 : aged_in(account);
            join_due(account);
        }
    }
    books.round_takes_pages = !page_policy_overlooks(&books.history, &books.facts, aged);
}

/* In each round the clock visits every account, and takes what has aged. A cache cannot tell, so
 * it is emptied, and its thread takes back what it needs. Caches come first, so that the pages that
 * they held start to age at once. */
static struct step aged_step(uint64_t now)
{
    if (!books.due.first && now >= books.next_round)
        start_round(now);
    for (struct account *account;
         (account = LIST_FIRST_ITEM(&books.due, struct account, due_link));) {
        rebook(account);
        if (!account->is_due)
            continue;
        size_t bytes = account->kind == FREE_IN_CACHES ? account->booked
                       : books.round_takes_pages       ? aged_in(account)
                                                       : 0;
        bytes = min_size(bytes, page_policy_may_age(&books.facts));
        if (bytes > 0)
            return (struct step){account, bytes, AGED};
        account->unused_before = LOAD(account->unused);
        STORE(account->unused, LOAD(account->bytes));
        leave_due(account);
    }
    return (struct step){NULL, 0, AGED};
}

static struct step next_step(uint64_t now, size_t aged_bytes)
{
    struct step step = {NULL, 0, AGED};
    if (review(now)) {
        if (is_over_a_bound()) {
            recount();
            review(now);
        }
        step = urgent_step(now);
    }
    if (!step.account && aged_bytes > 0) {
        step = aged_step(now);
        step.bytes = min_size(step.bytes, aged_bytes);
    }
    return step;
}

/* Drops the lock meanwhile. Returns the bytes that went, or else those that were booked in vain. */
static size_t take_step(struct step step, bool follows_aging)
{
    struct account *account = step.account;
    size_t booked = account->booked, unused = LOAD(account->unused);
    bool is_cache = account->kind == FREE_IN_CACHES;
    account_releaser *release = account->release;
    lock_release(&books.lock);
    size_t released = release(account, step.bytes);
    lock_acquire(&books.lock);
    /* Pages that aged blocks have just set free were not in use, so are no sign of a loop. */
    if (step.cause == OVER_ALLOWANCE && !is_cache && !follows_aging && released > 0) {
        page_policy_note_given_back(&books.history, released);
        allowance_took_pages = true;
    }
    if (step.cause == AGED && !is_cache)
        page_policy_note_aged(&books.history, released);
    if (account->is_due && (is_cache || released == 0))
        leave_due(account);
    if (account->booked > 0) {
        STORE(account->unused, min_size(LOAD(account->unused), excess(unused, released)));
        account->unused_before = excess(account->unused_before, released);
        rebook(account);
    }
    return max_size(released, excess(booked, account->booked));
}

/* Gives back all that is urgent, and up to `aged_bytes` of what has aged. */
static void give_back(size_t aged_bytes)
{
    if (!os_can_announce())
        return;
    uint64_t now = os_milliseconds();
    lock_acquire(&books.lock);
    /* Bounded by what there is now, however fast other threads free. A byte can move twice. */
    size_t left = 0;
    bool follows_aging = false;
    for (int kind = 0; kind < FREE_KINDS; kind++)
        left += 2 * books.facts.free[kind];
    for (struct step step; (step = next_step(now, aged_bytes)).account && left > 0;) {
        size_t done = take_step(step, follows_aging);
        follows_aging |= step.cause == AGED;
        if (step.cause == AGED)
            aged_bytes = excess(aged_bytes, done);
        else if (done == 0)
            break; /* the system refuses, and asking again at once would be no use */
        left = excess(left, max_size(done, 1));
    }
    lock_release(&books.lock);
    allowance_is_exceeded = false;
}

void account_book(struct account *account)
{
    uint64_t now = os_milliseconds();
    lock_acquire(&books.lock);
    STORE(account->active_at, now);
    rebook(account);
    allowance_is_exceeded |= review(now);
    lock_release(&books.lock);
}

void account_close(struct account *account)
{
    account_set(account, 0);
    if (LOAD_ACQUIRE(account->booked) > 0)
        account_book(account);
}

void allowance_note_taken(size_t bytes, bool is_new)
{
    uint64_t now = os_milliseconds();
    lock_acquire(&books.lock);
    if (books.history.now.given_back || books.history.before.given_back)
        recount(); /* so that all that is in use is seen to be */
    allowance_is_exceeded |= review(now);
    page_policy_note_taken(&books.history, &books.facts, bytes, is_new);
    lock_release(&books.lock);
}

void allowance_note_given_back(size_t bytes)
{
    uint64_t now = os_milliseconds();
    lock_acquire(&books.lock);
    allowance_is_exceeded |= review(now);
    page_policy_note_given_back(&books.history, bytes);
    lock_release(&books.lock);
}

size_t allowance_cache_share(void)
{
    return LOAD(shown.cache_share);
}

bool allowance_would_keep(size_t size)
{
    uint64_t now = os_milliseconds();
    lock_acquire(&books.lock);
    review(now);
    bool would = page_policy_would_keep(&books.history, &books.facts, size);
    lock_release(&books.lock);
    return would;
}

struct account *allowance_find_runs(bool (*suits)(const struct account *, const void *context),
                                    const void *context)
{
    lock_acquire(&books.lock);
    struct account *account = first_of(FREE_IN_RUNS);
    for (int left = ACCOUNTS_EXAMINED; account && !suits(account, context);)
        account = --left
                      ? LIST_NEXT_ITEM(&books.accounts[FREE_IN_RUNS], account, struct account, link)
                      : NULL;
    lock_release(&books.lock);
    return account;
}

void allowance_set_helper(bool is_running)
{
    /* No lock: a child may have been forked from a signal handler that interrupted its holder.
     * The next tick reviews the rest. */
    if (__atomic_exchange_n(&shown.has_helper, is_running, __ATOMIC_RELAXED) && !is_running)
        counting_set_reason(COUNT_FOR_CLOCK, true);
}

void allowance_enforce(void)
{
    give_back(0);
}

void allowance_tick(void)
{
    static THREAD_LOCAL uint64_t restarted_at;
    uint64_t now = restarted_at;
    if (counting_is_for(COUNT_FOR_CLOCK | COUNT_FOR_TICKS)) {
        now = os_milliseconds();
        uint64_t last = LOAD(shown.last_tick);
        if (now > last && __atomic_compare_exchange_n(&shown.last_tick, &last, now, false,
                                                      __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            give_back(min_size(now - last, LIGHT_TRAFFIC_MILLISECONDS) * AGED_PER_MILLISECOND);
    }
    if (countdown.calls_left < 0) {
        /* In light traffic a full countdown could take seconds. */
        countdown_restart(now - restarted_at > CALLS_PER_TICK ? 0 : CALLS_PER_TICK - 1);
        restarted_at = now;
    }
}

void allowance_catch_up(void)
{
    give_back(SIZE_MAX);
}

void allowance_set_frozen(bool frozen)
{
    lock_set_frozen(&books.lock, frozen);
}
