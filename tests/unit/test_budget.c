/* The tests pass their own time, which runs ahead of the clock's. */
#include "heaps/os/os.h"
#include "heaps/pages/budget.h"
#include "tests/unit/engine_support.h"

#define SWING (64 * MIB)
#define HOUR 3600000

static size_t earn_bonus(void)
{
    size_t before = budget_allowance();
    budget_note_release(SWING);
    budget_note_fresh_pages(SWING);
    EXPECT(budget_allowance() > before);
    return before;
}

START_TEST(the_allowance_grows_with_use_but_more_slowly)
{
    size_t idle = budget_allowance(), used = budget_used_bytes();
    budget_record(0, 1024 * MIB);
    EXPECT_EQUAL(budget_used_bytes(), used + 1024 * MIB);
    EXPECT(budget_allowance() > idle && budget_allowance() < idle + 1024 * MIB);
    budget_record(0, -(ptrdiff_t)(1024 * MIB));
    EXPECT_EQUAL(budget_allowance(), idle);
}
END_TEST

START_TEST(releasing_the_excess_restores_the_budget)
{
    budget_record((ptrdiff_t)(budget_allowance() - budget_free_bytes()), 0);
    EXPECT_EQUAL(budget_excess(), 0);
    budget_record(SWING, 0);
    size_t excess = budget_excess();
    EXPECT(excess >= SWING && excess <= budget_free_bytes());
    budget_record(-(ptrdiff_t)excess, 0);
    EXPECT_EQUAL(budget_excess(), 0);
}
END_TEST

START_TEST(growth_or_release_alone_earns_nothing)
{
    size_t before = budget_allowance();
    budget_note_fresh_pages(SWING);
    budget_note_release(SWING);
    EXPECT_EQUAL(budget_allowance(), before);
}
END_TEST

START_TEST(pages_released_long_ago_earn_nothing)
{
    size_t before = budget_allowance();
    budget_note_release(SWING);
    budget_age(os_milliseconds() + HOUR);
    budget_note_fresh_pages(SWING);
    EXPECT_EQUAL(budget_allowance(), before);
}
END_TEST

START_TEST(the_bonus_fades_when_nothing_happens)
{
    uint64_t now = os_milliseconds() + HOUR;
    budget_age(now);
    size_t before = earn_bonus(), last = budget_allowance();
    for (int tick = 0; tick < 6000; tick++) {
        budget_age(now += 100);
        EXPECT_FOR(budget_allowance() <= last, tick, last);
        last = budget_allowance();
    }
    EXPECT_EQUAL(last, before);
}
END_TEST

START_TEST(the_releases_of_a_fading_bonus_do_not_slow_its_fading)
{
    uint64_t now = os_milliseconds() + HOUR;
    budget_record(SWING, 0);
    budget_age(now);
    size_t before = earn_bonus();
    for (int second = 0; second < 5; second++) {
        budget_age(now += 1000);
        size_t excess = budget_excess();
        budget_record(-(ptrdiff_t)excess, 0);
        budget_note_release(excess);
    }
    EXPECT_FOR(budget_allowance() - before <= SWING / 16, budget_allowance(), before);
}
END_TEST

START_TEST(the_bonus_lasts_while_free_memory_swings)
{
    uint64_t now = os_milliseconds() + HOUR;
    budget_age(now);
    earn_bonus();
    for (int tick = 0; tick < 6000; tick++) {
        budget_record(SWING, 0);
        EXPECT_FOR(budget_excess() == 0, tick, 0);
        budget_record(-(ptrdiff_t)SWING, 0);
        budget_age(now += 100);
    }
}
END_TEST

static void burst(ptrdiff_t size)
{
    budget_note_fresh_pages((size_t)size);
    budget_record(0, size);
    budget_record(0, -size);
    budget_note_release((size_t)size);
}

START_TEST(a_big_burst_is_kept_only_once_it_loops)
{
    burst(300 * MIB);
    burst(300 * MIB);
    EXPECT(budget_allowance() > SWING &&
           budget_allowance() + budget_allowance_for_slabs() < 100 * MIB);
    burst(300 * MIB);
    EXPECT(budget_allowance() > 300 * MIB && budget_allowance_for_slabs() > 290 * MIB);
}
END_TEST

START_TEST(a_disclaim_forgets_the_bonus)
{
    size_t before = earn_bonus();
    budget_forget_bonus();
    EXPECT_EQUAL(budget_allowance(), before);
}
END_TEST

START_TEST(settings_override_the_budget)
{
    configure("trim_threshold:900M");
    EXPECT_EQUAL(budget_allowance(), 900 * MIB);
    configure("disclaim");
    EXPECT_EQUAL(budget_allowance(), 0);
}
END_TEST

CHECK_MAIN("budget", the_allowance_grows_with_use_but_more_slowly,
           releasing_the_excess_restores_the_budget, growth_or_release_alone_earns_nothing,
           pages_released_long_ago_earn_nothing, the_bonus_fades_when_nothing_happens,
           the_releases_of_a_fading_bonus_do_not_slow_its_fading,
           the_bonus_lasts_while_free_memory_swings, a_big_burst_is_kept_only_once_it_loops,
           a_disclaim_forgets_the_bonus, settings_override_the_budget)
