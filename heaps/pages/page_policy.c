#include "heaps/pages/page_policy.h"

static size_t free_in_slabs(const struct page_facts *facts)
{
    return facts->free[FREE_IN_DENSE_SLABS] + facts->free[FREE_IN_SPARSE_SLABS];
}

static size_t all_free(const struct page_facts *facts)
{
    return facts->free[FREE_IN_CACHES] + free_in_slabs(facts) + facts->free[FREE_IN_RUNS];
}

/* What counts against the allowance. */
static size_t kept(const struct page_facts *facts)
{
    return all_free(facts) - facts->free[FREE_IN_DENSE_SLABS];
}

static size_t in_use(const struct page_facts *facts)
{
    return excess(facts->held, all_free(facts));
}

static size_t base_allowance(const struct page_facts *facts)
{
    return max_size(BASE_ALLOWANCE + in_use(facts) / ALLOWANCE_DIVISOR, facts->retained);
}

/* A program that has set a trim threshold has fixed the figure. */
static size_t raised(const struct page_history *history, const struct page_facts *facts)
{
    return facts->retained ? 0 : history->raised;
}

static size_t allowance(const struct page_history *history, const struct page_facts *facts)
{
    return base_allowance(facts) + raised(history, facts);
}

/* Slabs reuse a few free pages all the time, so some stay even at the peak. */
static size_t excess_in_slabs(const struct page_facts *facts)
{
    return excess(free_in_slabs(facts), base_allowance(facts) / 2);
}

static void raise_to(size_t *most, size_t value)
{
    if (value > *most)
        *most = value;
}

void page_policy_observe(struct page_history *history, const struct page_facts *facts, uint64_t now)
{
    uint64_t period = now / PERIOD_MILLISECONDS;
    if (period > history->period) {
        history->before = period == history->period + 1 ? history->now : (struct page_period){0};
        history->now = (struct page_period){0};
        history->period = period;
        history->raised = min_size(history->raised, history->before.most_kept);
    }
    /* The blocks that a cache has room for may well be in use, and a loop needs its slabs whole. */
    raise_to(&history->now.most_in_use,
             in_use(facts) + facts->free[FREE_IN_CACHES] + facts->free[FREE_IN_DENSE_SLABS]);
    raise_to(&history->now.most_kept, kept(facts));
    if (excess_in_slabs(facts) == 0)
        raise_to(&history->peak, facts->held);
}

void page_policy_note_given_back(struct page_history *history, size_t bytes)
{
    history->now.given_back += bytes;
}

void page_policy_note_aged(struct page_history *history, size_t bytes)
{
    history->raised = excess(history->raised, bytes);
}

static size_t take_again(struct page_period *period, size_t bytes)
{
    bytes = min_size(bytes, period->given_back);
    if (bytes > 0)
        period->given_back -= bytes;
    return bytes;
}

void page_policy_note_taken(struct page_history *history, const struct page_facts *facts,
                            size_t bytes, bool is_new)
{
    /* Pages that a slab needs again are no growth. Else each would push another out, for ever. */
    if (!is_new)
        raise_to(&history->peak, min_size(history->peak + bytes, facts->held));
    size_t again = take_again(&history->before, bytes);
    again += take_again(&history->now, bytes - again);
    if (again == 0)
        return;
    size_t most = max_size(history->now.most_in_use, history->before.most_in_use);
    raise_to(&history->raised, min_size(history->raised + again, most));
    raise_to(&history->now.most_kept, history->raised);
}

size_t page_policy_over_allowance(const struct page_history *history,
                                  const struct page_facts *facts)
{
    return facts->has_helper && !facts->retained ? 0
                                                 : excess(kept(facts), allowance(history, facts));
}

size_t page_policy_over_peak(const struct page_history *history, const struct page_facts *facts)
{
    return min_size(excess(facts->held, history->peak), excess_in_slabs(facts));
}

size_t page_policy_may_age(const struct page_facts *facts)
{
    return excess(all_free(facts), facts->has_helper ? facts->retained : base_allowance(facts));
}

/* No two rounds of a loop are quite alike. */
bool page_policy_overlooks(const struct page_history *history, const struct page_facts *facts,
                           size_t unused)
{
    return !facts->has_helper &&
           unused <= BASE_ALLOWANCE / 2 + raised(history, facts) / ALLOWANCE_DIVISOR;
}

/* Caches leave a quarter of the base allowance to free pages, or every block that left one could
 * cost a page fault. A loop that frees most of the process's memory gives them more. That part is
 * smaller the more caches there are, since a block in one is of no use to another's burst. It has a
 * fixed bound, since cached blocks look used and could raise the allowance without end. */
static size_t cache_room(const struct page_history *history, const struct page_facts *facts)
{
    size_t base = BASE_ALLOWANCE + in_use(facts) / ALLOWANCE_DIVISOR;
    size_t in_loop = excess(raised(history, facts), in_use(facts)) / max_size(facts->caches, 1);
    return base - base / 4 + min_size(in_loop, BASE_ALLOWANCE);
}

size_t page_policy_cache_share(const struct page_history *history, const struct page_facts *facts)
{
    size_t room = cache_room(history, facts);
    return facts->free[FREE_IN_CACHES] <= room ? SIZE_MAX : room / facts->caches;
}

size_t page_policy_headroom(const struct page_history *history, const struct page_facts *facts)
{
    return excess(allowance(history, facts), kept(facts));
}

bool page_policy_would_keep(const struct page_history *history, const struct page_facts *facts,
                            size_t size)
{
    size_t in_loop = history->raised + history->now.given_back + history->before.given_back;
    return size <= (facts->retained ? facts->retained : in_loop + base_allowance(facts));
}
