#include "heaps/pages/ledger.h"

#include "heaps/base/tuning.h"
#include "heaps/os/announced.h"
#include "heaps/os/lock.h"

/* A byte that is freed can put two over the ceiling; the rest works off any arrears. */
#define DUTY_PER_BYTE 4
#define DUTY_PER_MILLISECOND (256 * KIB)
#define MOST_DUTY_FOR_TIME (16 * MIB)
#define LEAST_STEP_COST (32 * KIB)
/* Few enough that ten calls a second move the clock in time. */
#define CALLS_PER_TICK 32
#define ACCOUNTS_COMPARED 16

THREAD_LOCAL size_t ledger_duty;
struct ledger_period ledger_period;

static struct {
    struct lock lock;
    struct page_facts facts;
    struct page_history history;
    struct list accounts[SPARE_KINDS];
} ledger CACHE_ALIGNED;

/* Read without the lock at every tick, and seldom written. */
static struct {
    uint64_t last_tick;
    bool has_work;
    size_t cache_share;
} pace CACHE_ALIGNED;

static bool has_helper;

static void read_settings(void)
{
    ledger.facts.retained = LOAD(tuning.retained);
    ledger.facts.has_helper = LOAD(has_helper);
}

/* This and the next need the lock. */
static void follow_the_clock(uint64_t now)
{
    if (now / PAGE_PERIOD_MILLISECONDS > ledger_period.number) {
        STORE(ledger_period.number, now / PAGE_PERIOD_MILLISECONDS);
        ledger.facts.total.swing = 0;
    }
}

static struct page_step review(uint64_t now)
{
    follow_the_clock(now);
    read_settings();
    page_policy_observe(&ledger.history, &ledger.facts, now);
    if (ledger.history.needs_clock != (LOAD(meter_gate.reasons) & METER_FOR_CLOCK))
        meter_set_reason(METER_FOR_CLOCK, ledger.history.needs_clock);
    struct page_step step = page_policy_next(&ledger.history, &ledger.facts);
    if (pace.has_work != (step.rule != RULE_NONE))
        STORE(pace.has_work, !pace.has_work);
    return step;
}

/* Returns the rise, if it is one. */
static size_t enter_figure(size_t *total, size_t *reported, size_t figure)
{
    size_t change = figure - *reported;
    STORE(*total, *total + change);
    STORE(*reported, figure);
    return (ptrdiff_t)change > 0 ? change : 0;
}

void ledger_report(struct account *account, const struct holdings *now)
{
    struct holdings *total = &ledger.facts.total, *reported = &account->reported;
    uint64_t time = os_milliseconds();
    lock_acquire(&ledger.lock);
    follow_the_clock(time);
    reported->swing = account_swing(account);
    account->period = ledger_period.number;
    enter_figure(&total->swing, &reported->swing, now->swing);
    enter_figure(&total->mapped, &reported->mapped, now->mapped);
    enter_figure(&total->holes, &reported->holes, now->holes);
    enter_figure(&total->regained, &reported->regained, now->regained);
    for (int kind = 0; kind < AGEING_KINDS; kind++)
        enter_figure(&total->given_up[kind], &reported->given_up[kind], now->given_up[kind]);
    size_t rise = excess(reported->absent, now->absent);
    enter_figure(&total->absent, &reported->absent, now->absent);
    rise += enter_figure(&total->used, &reported->used, now->used);
    for (int kind = 0; kind < SPARE_KINDS; kind++) {
        bool was_listed = reported->spare[kind] > 0, listed = now->spare[kind] > 0;
        if (listed && !was_listed)
            list_push_back(&ledger.accounts[kind], &account->links[kind]);
        else if (was_listed && !listed)
            list_remove(&ledger.accounts[kind], &account->links[kind]);
        if (kind == SPARE_CACHES)
            ledger.facts.caches += (size_t)listed - (size_t)was_listed;
        rise += enter_figure(&total->spare[kind], &reported->spare[kind], now->spare[kind]);
    }
    enum page_rule rule = review(time).rule;
    lock_release(&ledger.lock);
    /* Age is the clock's business. */
    if (rule != RULE_NONE && rule != RULE_AGE)
        ledger_duty += DUTY_PER_BYTE * rise;
}

/* With the lock held. The list turns, so that every account has its turn. */
static struct account *next_account(enum spare_kind kind)
{
    struct link *link = ledger.accounts[kind].first;
    list_rotate(&ledger.accounts[kind]);
    return CONTAINER_OF(link - kind, struct account, links);
}

/* By what it would lend to `borrower`; without one, by all its free runs. */
static struct account *richest_in_runs(const struct account *borrower, size_t least)
{
    struct account *richest = NULL;
    const struct link *first = ledger.accounts[SPARE_RUNS].first;
    for (int compared = 0; first && compared < ACCOUNTS_COMPARED; compared++) {
        struct account *account = next_account(SPARE_RUNS);
        size_t bytes = borrower ? page_policy_lendable(&ledger.facts, &account->reported)
                                : account->reported.spare[SPARE_RUNS];
        if (account != borrower && bytes > least) {
            richest = account;
            least = bytes;
        }
        if (ledger.accounts[SPARE_RUNS].first == first)
            break;
    }
    return richest;
}

struct account *ledger_find_lender(const struct account *borrower, size_t size)
{
    if (LOAD(ledger.facts.total.spare[SPARE_RUNS]) <
        size + LOAD(borrower->reported.spare[SPARE_RUNS]))
        return NULL;
    lock_acquire(&ledger.lock);
    struct account *lender = richest_in_runs(borrower, size - 1);
    lock_release(&ledger.lock);
    return lender;
}

size_t ledger_ceiling(void)
{
    lock_acquire(&ledger.lock);
    read_settings();
    size_t ceiling = page_policy_ceiling(&ledger.facts);
    lock_release(&ledger.lock);
    return ceiling;
}

size_t ledger_cache_share(void)
{
    return LOAD(pace.cache_share);
}

void ledger_set_threads(size_t living)
{
    lock_acquire(&ledger.lock);
    STORE(ledger.facts.threads, living);
    STORE(pace.cache_share, page_policy_cache_share(living));
    lock_release(&ledger.lock);
}

size_t ledger_threads(void)
{
    return LOAD(ledger.facts.threads);
}

void ledger_set_processors(size_t usable)
{
    lock_acquire(&ledger.lock);
    ledger.facts.processors = usable;
    lock_release(&ledger.lock);
}

void ledger_set_helper(bool is_running)
{
    /* No lock: a child may have been forked from a signal handler that interrupted its holder.
     * The next tick reviews the rest. */
    if (__atomic_exchange_n(&has_helper, is_running, __ATOMIC_RELAXED) && !is_running)
        meter_set_reason(METER_FOR_CLOCK, true);
}

/* Returns the step's cost, or 0 if there was none to take. */
static size_t take_step(bool by_age_too)
{
    uint64_t now = os_milliseconds();
    lock_acquire(&ledger.lock);
    struct page_step step = review(now);
    if (step.rule == RULE_NONE || (step.rule == RULE_AGE && !by_age_too)) {
        lock_release(&ledger.lock);
        return 0;
    }
    page_policy_begin(&ledger.history, &step);
    struct account *account = step.kind == SPARE_RUNS && step.rule != RULE_AGE
                                  ? richest_in_runs(NULL, 0)
                                  : next_account(step.kind);
    account_shedder *shed = account->shed;
    lock_release(&ledger.lock);
    return max_size(shed(account, &step), LEAST_STEP_COST);
}

static void work(size_t bytes, bool by_age_too)
{
    if (!os_can_announce())
        return;
    for (size_t cost; bytes > 0 && (cost = take_step(by_age_too)) > 0;)
        bytes -= min_size(bytes, cost);
}

/* A step can add to the duty, but only by turning a cache into slabs or slabs into runs. */
void ledger_do_duty(void)
{
    for (int round = 0; round < SPARE_KINDS && ledger_duty > 0; round++) {
        size_t duty = ledger_duty;
        ledger_duty = 0;
        work(duty, false);
    }
    ledger_duty = 0;
}

static bool is_light_for_ticks(void)
{
    static THREAD_LOCAL uint64_t last;
    if (!(LOAD(meter_gate.reasons) & METER_FOR_TICKS))
        return false;
    uint64_t before = last;
    last = os_milliseconds();
    return last > before + CALLS_PER_TICK;
}

void ledger_tick(void)
{
    if (LOAD(meter_gate.reasons) & METER_FOR_CLOCK) {
        uint64_t now = os_milliseconds(), last = LOAD(pace.last_tick);
        if (now > last && __atomic_compare_exchange_n(&pace.last_tick, &last, now, false,
                                                      __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            work(min_size((now - last) * DUTY_PER_MILLISECOND, MOST_DUTY_FOR_TIME), true);
        /* In traffic this light, the next 32 calls could take seconds. */
        if (LOAD(pace.has_work) || now > last + CALLS_PER_TICK) {
            meter_wind(0);
            return;
        }
    }
    /* Whoever wants ticks for their own sake wants them promptly, in any traffic. */
    meter_wind(is_light_for_ticks() ? 0 : CALLS_PER_TICK - 1);
}

void ledger_catch_up(void)
{
    /* Bounded by what there is now, however fast other threads free. */
    size_t spare = 0;
    for (int kind = 0; kind < SPARE_KINDS; kind++)
        spare += LOAD(ledger.facts.total.spare[kind]);
    work(DUTY_PER_BYTE * spare + MOST_DUTY_FOR_TIME, true);
    ledger_do_duty();
}

void ledger_set_frozen(bool frozen)
{
    lock_set_frozen(&ledger.lock, frozen);
}
