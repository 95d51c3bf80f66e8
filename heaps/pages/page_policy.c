#include "heaps/pages/page_policy.h"

#define FLOOR_SHARE 16 /* of the bytes in use, where that is more */
#define CEILING_SHARE 8
#define PEAK_SHARE 16
#define LEAST_PEAK_ROOM (16 * MIB)
/* Between needing the clock and not, so that the two do not alternate. */
#define CLOCK_MARGIN (1 * MIB)
#define PRIVATE_SHARE 4
#define LEAST_PRIVATE_BYTES (2 * MIB)
#define MOST_PRIVATE_BYTES (16 * MIB)
/* So many caches may all be those of running threads, which would only fill them again. */
#define CACHES_PER_PROCESSOR 2
/* A heap's last huge page is half unused on average; a smaller heap would feel that. */
#define SMALLEST_HUGE_HEAP (8 * MIB)

static size_t sum(const size_t amounts[AGEING_KINDS])
{
    return amounts[SPARE_RUNS] + amounts[SPARE_BARE_SLABS] + amounts[SPARE_THIN_SLABS];
}

/* Accounts report in steps, and a pool can be ahead of its store. */
static size_t present(const struct holdings *total)
{
    return excess(total->used, total->absent);
}

/* Blocks with mappings of their own are left out: no free run is ever of use to them. So are
 * caches, or idle memory of one kind would earn room for more of another. */
static size_t in_use_from_runs(const struct holdings *total)
{
    return excess(present(total),
                  total->mapped + total->spare[SPARE_BARE_SLABS] + total->spare[SPARE_CACHES]);
}

static size_t floor_of(const struct page_facts *facts)
{
    size_t share =
        excess(in_use_from_runs(&facts->total), facts->total.spare[SPARE_THIN_SLABS]) / FLOOR_SHARE;
    return max_size(facts->retained, facts->has_helper ? 0 : max_size(PAGE_FLOOR, share));
}

size_t page_policy_ceiling(const struct page_facts *facts)
{
    if (facts->has_helper)
        return SIZE_MAX;
    size_t base = excess(PAGE_CEILING, facts->threads * PAGE_CEILING_PER_THREAD);
    size_t in_use = in_use_from_runs(&facts->total);
    size_t earned =
        max_size(min_size(in_use + in_use / 2, PAGE_RAISED_CEILING), in_use / CEILING_SHARE);
    return max_size(max_size(base, PAGE_LOWEST_CEILING), max_size(earned, facts->retained));
}

/* Heaps at work would pass pages to and fro for ever, and cut them up as they did. But near the
 * ceiling, what is not lent would go back to the system. */
size_t page_policy_lendable(const struct page_facts *facts, const struct holdings *lender)
{
    const size_t *spare = facts->total.spare;
    size_t ceiling = page_policy_ceiling(facts);
    size_t kept = min_size(lender->used / PRIVATE_SHARE, MOST_PRIVATE_BYTES);
    if (spare[SPARE_RUNS] + spare[SPARE_BARE_SLABS] < ceiling - ceiling / 4)
        kept = max_size(kept, LEAST_PRIVATE_BYTES);
    return excess(lender->spare[SPARE_RUNS], kept);
}

/* Nothing was reported in the periods that passed unseen, so the latest amounts held throughout. */
static void enter_period(struct page_history *history, uint64_t period)
{
    for (uint64_t back = 0; back < min_size(period - history->period, PAGE_PERIODS); back++) {
        for (int kind = 0; kind < AGEING_KINDS; kind++)
            history->lowest[(period - back) % PAGE_PERIODS][kind] = history->latest[kind];
    }
    history->period = period;
    for (int kind = 0; kind < AGEING_KINDS; kind++) {
        history->unneeded[kind] = SIZE_MAX;
        for (int slot = 0; slot < PAGE_PERIODS; slot++)
            history->unneeded[kind] =
                min_size(history->unneeded[kind], history->lowest[slot][kind]);
    }
}

/* Had those bytes gone earlier, every low would have been lower by as much. */
static void lower_the_lows(struct page_history *history, int kind, size_t bytes)
{
    for (int slot = 0; slot < PAGE_PERIODS; slot++)
        history->lowest[slot][kind] = excess(history->lowest[slot][kind], bytes);
    history->unneeded[kind] = excess(history->unneeded[kind], bytes);
}

void page_policy_observe(struct page_history *history, const struct page_facts *facts, uint64_t now)
{
    const size_t *spare = facts->total.spare;
    uint64_t period = now / PAGE_PERIOD_MILLISECONDS + PAGE_PERIODS;
    if (period > history->period) {
        enter_period(history, period);
        history->cache_visits = history->needs_clock || facts->has_helper ? facts->caches : 0;
    }
    size_t *lowest = history->lowest[history->period % PAGE_PERIODS];
    for (int kind = 0; kind < AGEING_KINDS; kind++) {
        if (facts->total.given_up[kind] != history->given_up[kind])
            lower_the_lows(history, kind, facts->total.given_up[kind] - history->given_up[kind]);
        history->given_up[kind] = facts->total.given_up[kind];
        history->latest[kind] = spare[kind];
        size_t low = excess(spare[kind], kind == SPARE_RUNS ? facts->total.swing : 0);
        lowest[kind] = min_size(lowest[kind], low);
        history->unneeded[kind] = min_size(history->unneeded[kind], low);
    }
    /* Holes that a purge could not remove are not in use either. */
    size_t in_use =
        excess(present(&facts->total) + facts->total.swing,
               max_size(spare[SPARE_BARE_SLABS] + spare[SPARE_THIN_SLABS], facts->total.holes));
    /* Pages that had to be brought back were not spare after all. */
    size_t needed = min_size(history->peak_in_use + facts->total.regained - history->regained,
                             present(&facts->total));
    history->peak_in_use = max_size(history->peak_in_use, max_size(in_use, needed));
    history->regained = facts->total.regained;
    history->needs_clock = !facts->has_helper && excess(sum(spare), floor_of(facts)) >
                                                     (history->needs_clock ? 0 : CLOCK_MARGIN);
}

/* Free runs go first, since they go in larger pieces; but a program at work needs a few. */
static struct page_step over_ceiling(const struct page_facts *facts)
{
    size_t runs = facts->total.spare[SPARE_RUNS], bare = facts->total.spare[SPARE_BARE_SLABS];
    size_t over = excess(runs + bare, page_policy_ceiling(facts));
    if (over == 0)
        return (struct page_step){RULE_NONE, 0, 0};
    if (runs > PAGE_FLOOR)
        return (struct page_step){RULE_CEILING, SPARE_RUNS, min_size(over, runs)};
    return (struct page_step){RULE_CEILING, SPARE_BARE_SLABS, over};
}

/* Holes in slabs go first, since only blocks of one size can use them. */
static struct page_step least_useful(enum page_rule rule, const size_t amounts[AGEING_KINDS],
                                     size_t over)
{
    enum spare_kind kind = amounts[SPARE_BARE_SLABS]   ? SPARE_BARE_SLABS
                           : amounts[SPARE_THIN_SLABS] ? SPARE_THIN_SLABS
                                                       : SPARE_RUNS;
    over = min_size(over, amounts[kind]);
    return (struct page_step){over ? rule : RULE_NONE, kind, over};
}

static struct page_step over_peak(const struct page_history *history,
                                  const struct page_facts *facts)
{
    size_t room =
        max_size(max_size(history->peak_in_use / PEAK_SHARE, LEAST_PEAK_ROOM), facts->retained);
    size_t holes[AGEING_KINDS] = {0, facts->total.spare[SPARE_BARE_SLABS],
                                  facts->total.spare[SPARE_THIN_SLABS]};
    return least_useful(RULE_PEAK, holes,
                        excess(excess(present(&facts->total), history->peak_in_use), room));
}

struct page_step page_policy_next(const struct page_history *history,
                                  const struct page_facts *facts)
{
    if (facts->retained == SIZE_MAX)
        return (struct page_step){RULE_NONE, 0, 0};
    struct page_step step = over_ceiling(facts);
    if (step.rule)
        return step;
    size_t cached = facts->total.spare[SPARE_CACHES];
    if (!facts->has_helper && cached > PAGE_CACHE_BUDGET &&
        facts->caches > CACHES_PER_PROCESSOR * facts->processors)
        return (struct page_step){RULE_CACHES, SPARE_CACHES, cached - PAGE_CACHE_BUDGET};
    step = over_peak(history, facts);
    if (step.rule)
        return step;
    if (history->cache_visits > 0 && cached > 0)
        return (struct page_step){RULE_AGE, SPARE_CACHES, cached};
    return least_useful(RULE_AGE, history->unneeded,
                        excess(sum(history->unneeded), floor_of(facts)));
}

void page_policy_begin(struct page_history *history, const struct page_step *step)
{
    if (step->kind == SPARE_CACHES && history->cache_visits > 0)
        history->cache_visits--;
}

bool page_policy_wants_huge(enum hugepage_mode mode, bool will_fill, size_t slab_bytes)
{
    return mode == HUGEPAGES_AUTO ? will_fill && slab_bytes >= SMALLEST_HUGE_HEAP
                                  : mode == HUGEPAGES_ON;
}
