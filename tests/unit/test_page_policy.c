/* The page policy alone, against a fake clock and kernel. */
#include "tests/unit/engine_support.h"
#include "tests/unit/fake_process.h"

static struct fake_process after_burst(size_t bytes, bool has_helper)
{
    struct fake_process process = fake_start();
    process.facts.has_helper = has_helper;
    EXPECT(fake_allocate(&process, bytes) && fake_free(&process, bytes, SPARE_RUNS));
    return process;
}

START_TEST(free_memory_stays_for_a_second_and_then_goes_down_to_the_floor)
{
    struct fake_process process = after_burst(40 * MIB, false);
    EXPECT(process.history.needs_clock && fake_wait(&process, 1000));
    EXPECT_EQUAL(fake_held(&process), 40 * MIB);
    EXPECT(fake_wait(&process, PAGE_PERIOD_MILLISECONDS));
    EXPECT(fake_held(&process) == PAGE_FLOOR && !process.history.needs_clock);
}
END_TEST

START_TEST(a_loop_under_the_ceiling_pays_for_its_pages_once)
{
    struct fake_process process = after_burst(48 * MIB, false);
    for (int round = 0; round < 50; round++) {
        EXPECT(fake_wait(&process, 900) && fake_allocate(&process, 48 * MIB));
        EXPECT(fake_free(&process, 48 * MIB, SPARE_RUNS));
    }
    EXPECT(process.faulted == 48 * MIB && process.released == 0);
}
END_TEST

START_TEST(runs_that_swing_are_needed)
{
    struct fake_process process = after_burst(48 * MIB, false);
    process.facts.total.swing = 30 * MIB;
    for (int round = 0; round < 50; round++)
        EXPECT(fake_wait(&process, 100));
    EXPECT_EQUAL(fake_held(&process), 30 * MIB + PAGE_FLOOR);
}
END_TEST

START_TEST(a_pool_that_reports_before_its_store_raises_no_bound)
{
    struct page_facts facts = {.total = {.absent = 28 * KIB}, .threads = 1};
    struct page_history history = {0};
    page_policy_observe(&history, &facts, 1);
    EXPECT(history.peak_in_use == 0 && page_policy_ceiling(&facts) <= PAGE_CEILING);
}
END_TEST

START_TEST(traffic_keeps_only_what_it_needs)
{
    struct fake_process process = after_burst(48 * MIB, false);
    for (int round = 0; round < 50; round++) {
        EXPECT(fake_wait(&process, 100) && fake_allocate(&process, 10 * MIB));
        EXPECT(fake_free(&process, 10 * MIB, SPARE_RUNS));
    }
    EXPECT(process.faulted == 48 * MIB && fake_held(&process) == 10 * MIB + PAGE_FLOOR);
}
END_TEST

START_TEST(no_number_of_bursts_raises_the_ceiling)
{
    struct fake_process process = fake_start();
    for (int round = 0; round < 20; round++) {
        EXPECT(fake_allocate(&process, 300 * MIB) && fake_free(&process, 300 * MIB, SPARE_RUNS));
        EXPECT_EQUAL(fake_held(&process), PAGE_CEILING - PAGE_CEILING_PER_THREAD);
    }
}
END_TEST

static size_t ceiling_for(size_t used, size_t mapped, size_t threads)
{
    return page_policy_ceiling(
        &(struct page_facts){.total = {.used = used, .mapped = mapped}, .threads = threads});
}

START_TEST(the_ceiling_follows_use_and_threads)
{
    EXPECT_EQUAL(ceiling_for(0, 0, 4), 55 * MIB);
    EXPECT_EQUAL(ceiling_for(0, 0, 100000), 8 * MIB);
    EXPECT_EQUAL(ceiling_for(60 * MIB, 0, 200), 90 * MIB);
    EXPECT_EQUAL(ceiling_for(500 * MIB, 0, 4), 128 * MIB);
    EXPECT_EQUAL(ceiling_for(8000 * MIB, 0, 4), 1000 * MIB);
    EXPECT_EQUAL(ceiling_for(8000 * MIB, 8000 * MIB, 4), 55 * MIB);
}
END_TEST

START_TEST(idle_caches_do_not_raise_the_ceiling)
{
    struct page_facts facts = {.total = {.used = 15 * MIB, .spare[SPARE_CACHES] = 15 * MIB},
                               .threads = 200};
    EXPECT_EQUAL(page_policy_ceiling(&facts), PAGE_LOWEST_CEILING);
    facts.total.used += 20 * MIB;
    EXPECT_EQUAL(page_policy_ceiling(&facts), 30 * MIB);
}
END_TEST

START_TEST(over_the_ceiling_runs_go_before_holes_in_slabs)
{
    struct fake_process process = fake_start();
    const size_t *spare = process.facts.total.spare;
    EXPECT(fake_allocate(&process, 200 * MIB) && fake_free(&process, 30 * MIB, SPARE_BARE_SLABS));
    EXPECT(fake_free(&process, 170 * MIB, SPARE_RUNS));
    EXPECT(spare[SPARE_BARE_SLABS] == 30 * MIB && fake_held(&process) < PAGE_CEILING);
}
END_TEST

START_TEST(with_a_helper_everything_stays_for_a_second_and_then_all_goes)
{
    struct fake_process process = after_burst(900 * MIB, true);
    EXPECT(fake_wait(&process, 1000) && fake_held(&process) == 900 * MIB);
    EXPECT(!process.history.needs_clock && fake_wait(&process, PAGE_PERIOD_MILLISECONDS));
    EXPECT_EQUAL(fake_held(&process), 0);
}
END_TEST

START_TEST(a_long_silence_counts_in_full_at_the_next_look)
{
    struct fake_process process = after_burst(40 * MIB, false);
    process.now += 3600000;
    EXPECT(fake_settle(&process) && fake_held(&process) == PAGE_FLOOR);
}
END_TEST

START_TEST(what_is_freed_after_a_silence_is_not_old)
{
    struct fake_process process = fake_start();
    EXPECT(fake_allocate(&process, 40 * MIB));
    process.now += 3600000;
    EXPECT(fake_free(&process, 40 * MIB, SPARE_RUNS) && fake_wait(&process, 900));
    EXPECT_EQUAL(process.released, 0);
}
END_TEST

START_TEST(growth_past_the_peak_is_paid_for_with_holes)
{
    struct fake_process process = fake_start();
    EXPECT(fake_allocate(&process, 128 * MIB) && fake_free(&process, 128 * MIB, SPARE_THIN_SLABS));
    EXPECT(process.released == 0);
    for (int step = 0; step < 64; step++) {
        EXPECT(fake_allocate(&process, MIB));
        EXPECT_FOR(fake_held(&process) <= 144 * MIB, step, fake_held(&process));
    }
    EXPECT(process.steps[RULE_PEAK] > 0);
}
END_TEST

START_TEST(holes_that_cannot_be_purged_do_not_raise_the_peak)
{
    struct page_facts facts = {.total = {.used = 128 * MIB}, .threads = 1};
    struct page_history history = {0};
    page_policy_observe(&history, &facts, 1);
    facts.total = (struct holdings){.used = 240 * MIB, .holes = 112 * MIB};
    page_policy_observe(&history, &facts, 2);
    EXPECT_EQUAL(history.peak_in_use, 128 * MIB);
    facts.total.spare[SPARE_THIN_SLABS] = 64 * MIB;
    page_policy_observe(&history, &facts, 3);
    EXPECT(page_policy_next(&history, &facts).rule == RULE_PEAK);
}
END_TEST

START_TEST(a_heap_at_work_lends_only_what_it_will_not_miss)
{
    struct page_facts facts = {.threads = 1};
    struct holdings busy = {.used = 40 * MIB, .spare[SPARE_RUNS] = 12 * MIB};
    struct holdings idle = {.spare[SPARE_RUNS] = 2 * MIB};
    EXPECT_EQUAL(page_policy_lendable(&facts, &busy), 2 * MIB);
    EXPECT_EQUAL(page_policy_lendable(&facts, &idle), 0);
    facts.total.spare[SPARE_RUNS] = page_policy_ceiling(&facts);
    EXPECT_EQUAL(page_policy_lendable(&facts, &busy), 2 * MIB);
    EXPECT_EQUAL(page_policy_lendable(&facts, &idle), 2 * MIB);
}
END_TEST

START_TEST(holes_that_are_needed_again_count_as_in_use)
{
    struct fake_process process = fake_start();
    EXPECT(fake_allocate(&process, 64 * MIB) && fake_free(&process, 64 * MIB, SPARE_THIN_SLABS));
    EXPECT(fake_allocate(&process, 24 * MIB));
    size_t released = process.released;
    EXPECT(released > 0);
    process.facts.total.regained += released;
    EXPECT(fake_allocate(&process, released) && process.released == released);
}
END_TEST

static void add_caches(struct fake_process *process, size_t count)
{
    process->facts.caches += count;
    process->facts.total.spare[SPARE_CACHES] += count * FAKE_PIECE;
}

START_TEST(caches_share_one_budget_unless_all_may_be_running)
{
    struct fake_process process = fake_start();
    process.facts.processors = 100;
    add_caches(&process, 200);
    EXPECT(fake_settle(&process) && process.facts.caches == 200);
    process.facts.processors = 2;
    EXPECT(fake_settle(&process));
    EXPECT_EQUAL(process.facts.total.spare[SPARE_CACHES], PAGE_CACHE_BUDGET);
}
END_TEST

START_TEST(caches_are_visited_only_while_the_clock_is_watched)
{
    struct fake_process process = fake_start();
    add_caches(&process, 3);
    process.now += 5000;
    EXPECT(fake_settle(&process) && process.facts.caches == 3);
    EXPECT(fake_allocate(&process, 20 * MIB) && fake_free(&process, 20 * MIB, SPARE_RUNS));
    EXPECT(fake_wait(&process, PAGE_PERIOD_MILLISECONDS) && process.facts.caches == 0);
}
END_TEST

START_TEST(a_trim_threshold_is_always_kept)
{
    static const size_t thresholds[] = {200 * MIB, SIZE_MAX};
    for (int nth = 0; nth < 2; nth++) {
        struct fake_process process = fake_start();
        process.facts.retained = thresholds[nth];
        EXPECT(fake_allocate(&process, 300 * MIB) && fake_free(&process, 300 * MIB, SPARE_RUNS));
        EXPECT(fake_wait(&process, 5000) && !process.history.needs_clock);
        EXPECT_EQUAL(fake_held(&process), min_size(thresholds[nth], 300 * MIB));
    }
}
END_TEST

START_TEST(huge_pages_go_only_where_they_will_be_full)
{
    EXPECT(page_policy_wants_huge(HUGEPAGES_AUTO, true, 64 * MIB));
    EXPECT(!page_policy_wants_huge(HUGEPAGES_AUTO, true, 2 * MIB));
    EXPECT(!page_policy_wants_huge(HUGEPAGES_AUTO, false, 64 * MIB));
    EXPECT(!page_policy_wants_huge(HUGEPAGES_OFF, true, 64 * MIB));
    EXPECT(page_policy_wants_huge(HUGEPAGES_ON, false, 0));
}
END_TEST

static bool act_at_random(struct fake_process *process)
{
    size_t bytes = FAKE_PIECE << random_below(10);
    switch (random_below(6)) {
    case 0:
    case 1:
        return fake_allocate(process, fake_live(process) < 2000 * MIB ? bytes : 0);
    case 2:
        return fake_free(process, 2 * bytes, SPARE_RUNS);
    case 3:
        return fake_free(process, bytes, random_below(AGEING_KINDS));
    case 4:
        add_caches(process, random_below(20));
        process->facts.threads = 1 + random_below(300);
        return fake_settle(process);
    default:
        return fake_wait(process, random_below(400));
    }
}

START_TEST(whatever_the_program_does_the_bounds_hold)
{
    for (int trial = 0; trial < 100; trial++) {
        struct fake_process process = fake_start();
        const size_t *spare = process.facts.total.spare;
        process.facts.has_helper = trial % 4 == 0;
        for (int step = 0; step < 200; step++) {
            EXPECT_FOR(act_at_random(&process), trial, step);
            EXPECT_FOR(spare[SPARE_RUNS] + spare[SPARE_BARE_SLABS] <=
                           page_policy_ceiling(&process.facts),
                       trial, step);
            EXPECT_FOR(process.facts.has_helper || spare[SPARE_CACHES] <= PAGE_CACHE_BUDGET, trial,
                       step);
            EXPECT_FOR(process.faulted - process.released == fake_held(&process), trial, step);
        }
        EXPECT(fake_wait(&process, 1000 + PAGE_PERIOD_MILLISECONDS));
        size_t floor = max_size(PAGE_FLOOR, fake_live(&process) / 16) + MIB;
        EXPECT_FOR(fake_held(&process) - fake_live(&process) <=
                       (process.facts.has_helper ? 0 : floor),
                   trial, 0);
        EXPECT_FOR(!process.history.needs_clock, trial, 0);
    }
}
END_TEST

/* The test keeps its own record of free bytes, for each millisecond. */
START_TEST(nothing_that_was_needed_in_the_last_second_goes_by_age)
{
    enum {
        DURATION = 20000
    };
    static size_t lowest_free[DURATION];
    struct fake_process process = fake_start();
    process.facts.has_helper = true;
    for (size_t tick = 0; tick < DURATION; tick++, process.now++) {
        size_t bytes = random_below(50) ? 0 : FAKE_PIECE << random_below(8);
        size_t before = process.released;
        EXPECT(fake_settle(&process));
        size_t released = process.released - before;
        for (size_t then = excess(tick, 1000); released > 0 && then < tick; then++) {
            EXPECT_FOR(released <= round_up(lowest_free[then], FAKE_PIECE), tick, then);
            lowest_free[then] = excess(lowest_free[then], released);
        }
        EXPECT(random_below(2) ? fake_allocate(&process, bytes)
                               : fake_free(&process, bytes, SPARE_RUNS));
        lowest_free[tick] = process.facts.total.spare[SPARE_RUNS];
    }
    EXPECT(process.steps[RULE_AGE] > 0);
}
END_TEST

CHECK_MAIN("page_policy", free_memory_stays_for_a_second_and_then_goes_down_to_the_floor,
           a_loop_under_the_ceiling_pays_for_its_pages_once, runs_that_swing_are_needed,
           a_pool_that_reports_before_its_store_raises_no_bound, traffic_keeps_only_what_it_needs,
           no_number_of_bursts_raises_the_ceiling, the_ceiling_follows_use_and_threads,
           idle_caches_do_not_raise_the_ceiling, over_the_ceiling_runs_go_before_holes_in_slabs,
           with_a_helper_everything_stays_for_a_second_and_then_all_goes,
           a_long_silence_counts_in_full_at_the_next_look, what_is_freed_after_a_silence_is_not_old,
           growth_past_the_peak_is_paid_for_with_holes,
           holes_that_cannot_be_purged_do_not_raise_the_peak,
           a_heap_at_work_lends_only_what_it_will_not_miss,
           holes_that_are_needed_again_count_as_in_use,
           caches_share_one_budget_unless_all_may_be_running,
           caches_are_visited_only_while_the_clock_is_watched, a_trim_threshold_is_always_kept,
           huge_pages_go_only_where_they_will_be_full, whatever_the_program_does_the_bounds_hold,
           nothing_that_was_needed_in_the_last_second_goes_by_age)
