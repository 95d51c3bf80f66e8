/* The five rules of multiheap(7), in a process that is only counted. */
#include "tests/unit/engine_support.h"
#include "tests/unit/fake_process.h"

#define PERIOD ((uint64_t)PERIOD_MILLISECONDS)
#define BIG (40 * BASE_ALLOWANCE)
#define PIECES 16

static size_t base_allowance(const struct fake_process *process)
{
    return BASE_ALLOWANCE + process->live / ALLOWANCE_DIVISOR;
}

/* Takes memory and frees it again, in pieces. Returns the bytes that had to be faulted in. */
static size_t burst(struct fake_process *process, size_t bytes)
{
    size_t before = process->faulted;
    for (int piece = 0; piece < PIECES; piece++)
        fake_allocate(process, bytes / PIECES, FREE_IN_RUNS);
    for (int piece = 0; piece < PIECES; piece++)
        fake_free(process, bytes / PIECES, FREE_IN_RUNS);
    return process->faulted - before;
}

/* Returns the bytes faulted in by all the rounds. */
static size_t loop(struct fake_process *process, size_t bytes, int rounds, uint64_t pause)
{
    size_t faulted = 0;
    for (int round = 0; round < rounds; round++) {
        fake_wait(process, pause);
        faulted += burst(process, bytes);
    }
    return faulted;
}

START_TEST(rule_1_a_single_burst_leaves_the_base_allowance_and_no_more)
{
    for (size_t live = 0; live <= 64 * BIG; live = 4 * live + MIB) {
        for (size_t bytes = MIB; bytes <= 64 * BIG; bytes *= 2) {
            struct fake_process process = fake_start(live, 0);
            burst(&process, bytes);
            EXPECT_EQUAL(fake_free_bytes(&process), min_size(bytes, base_allowance(&process)));
        }
    }
}
END_TEST

START_TEST(rule_1_caches_sparse_slabs_and_runs_share_one_allowance)
{
    struct fake_process process = fake_start(3 * BASE_ALLOWANCE, 0);
    fake_free(&process, BASE_ALLOWANCE / 2, FREE_IN_CACHES);
    fake_free(&process, BASE_ALLOWANCE / 2, FREE_IN_SPARSE_SLABS);
    EXPECT_EQUAL(fake_free_bytes(&process), BASE_ALLOWANCE);
    fake_free(&process, 2 * BASE_ALLOWANCE, FREE_IN_RUNS);
    EXPECT_EQUAL(fake_free_bytes(&process), BASE_ALLOWANCE);
}
END_TEST

START_TEST(rule_2_a_loop_of_any_size_and_pace_soon_stops_faulting)
{
    for (size_t bytes = 2 * BASE_ALLOWANCE; bytes <= 64 * BIG; bytes *= 3) {
        for (uint64_t pause = 0; pause < PERIOD; pause += PERIOD / 11) {
            struct fake_process process = fake_start(random_below(BIG), random_below(PERIOD));
            loop(&process, bytes, 3, pause);
            EXPECT_FOR(loop(&process, bytes, 100, pause) == 0, bytes, pause);
        }
    }
}
END_TEST

START_TEST(rule_2_bursts_that_are_far_apart_are_no_loop)
{
    for (uint64_t phase = 0; phase < PERIOD; phase += PERIOD / 7) {
        struct fake_process process = fake_start(0, phase);
        for (int round = 0; round < 5; round++) {
            loop(&process, BIG, 1, 2 * PERIOD);
            EXPECT_FOR(fake_free_bytes(&process) == BASE_ALLOWANCE, phase, round);
        }
    }
}
END_TEST

START_TEST(rule_2_the_allowance_rises_only_by_what_is_taken_again)
{
    struct fake_process process = fake_start(0, 0);
    burst(&process, BIG);
    size_t again = burst(&process, BIG / 4);
    EXPECT(again > 0);
    EXPECT_EQUAL(fake_free_bytes(&process), BASE_ALLOWANCE + again);

    /* Of a far larger burst, only the part that had been given back is taken again. */
    burst(&process, 10 * BIG);
    EXPECT_EQUAL(fake_free_bytes(&process), BIG);
}
END_TEST

/* What is freed here can never be used again, so every round faults and gives back. */
START_TEST(rule_2_the_allowance_never_rises_above_the_most_in_use)
{
    struct fake_process process = fake_start(0, 0);
    for (int round = 0; round < 100; round++) {
        fake_allocate(&process, BIG, FREE_IN_RUNS);
        fake_free(&process, BIG, FREE_IN_SPARSE_SLABS);
        EXPECT_FOR(fake_free_bytes(&process) <= BASE_ALLOWANCE + BIG, round, 0);
        EXPECT_FOR(process.history.raised <= BIG, round, 0);
    }
}
END_TEST

START_TEST(rule_2_a_huge_block_would_be_kept_only_while_such_blocks_come_and_go)
{
    struct fake_process process = fake_start(0, 0);
    EXPECT(!page_policy_would_keep(&process.history, &process.facts, BIG));
    page_policy_note_given_back(&process.history, BIG);
    EXPECT(page_policy_would_keep(&process.history, &process.facts, BIG));
    EXPECT(!page_policy_would_keep(&process.history, &process.facts, 2 * BIG));
    process.now += 2 * PERIOD;
    fake_observe(&process);
    EXPECT(!page_policy_would_keep(&process.history, &process.facts, BIG));
}
END_TEST

START_TEST(rule_3_what_a_loop_leaves_goes_and_the_allowance_falls_with_it)
{
    for (uint64_t phase = 0; phase < PERIOD; phase += PERIOD / 7) {
        struct fake_process process = fake_start(BIG, phase);
        loop(&process, BIG, 30, PERIOD / 10);
        fake_wait(&process, PERIOD / 2);
        EXPECT_EQUAL(fake_free_bytes(&process), BIG);
        fake_wait(&process, 2 * PERIOD);
        EXPECT_EQUAL(fake_free_bytes(&process), base_allowance(&process));
        EXPECT_EQUAL(page_policy_may_age(&process.facts), 0); /* so the clock can stop */
        burst(&process, BIG);
        EXPECT_FOR(fake_free_bytes(&process) <= 2 * base_allowance(&process), phase, 0);
    }
}
END_TEST

START_TEST(rule_3_a_loop_that_shrinks_keeps_what_it_still_uses)
{
    struct fake_process process = fake_start(0, 0);
    loop(&process, 4 * BIG, 30, PERIOD / 10);
    EXPECT_EQUAL(loop(&process, BIG, 50, PERIOD / 10), 0);
    EXPECT_EQUAL(fake_free_bytes(&process), BIG);
}
END_TEST

START_TEST(rule_4_free_pages_wait_for_the_clock_only_in_dense_slabs)
{
    struct fake_process dense = fake_start(2 * BIG, 0), sparse = dense;
    fake_free(&sparse, BIG, FREE_IN_SPARSE_SLABS);
    EXPECT_EQUAL(fake_free_bytes(&sparse), base_allowance(&sparse));
    fake_free(&dense, BIG, FREE_IN_DENSE_SLABS);
    EXPECT_EQUAL(fake_free_bytes(&dense), BIG);
    fake_wait(&dense, 5 * PERIOD / 2);
    EXPECT_EQUAL(fake_free_bytes(&dense), base_allowance(&dense));
}
END_TEST

START_TEST(rule_4_they_go_before_the_process_passes_its_peak)
{
    struct fake_process process = fake_start(4 * BIG, 0);
    fake_free(&process, 2 * BIG, FREE_IN_DENSE_SLABS);
    for (int piece = 0; piece < PIECES; piece++) {
        fake_allocate(&process, BIG / PIECES, FREE_IN_RUNS);
        EXPECT_EQUAL(process.facts.held, 4 * BIG);
    }
    fake_allocate(&process, 4 * BIG, FREE_IN_RUNS);
    EXPECT_EQUAL(fake_free_bytes(&process), base_allowance(&process) / 2);
}
END_TEST

START_TEST(rule_4_pages_that_a_slab_needs_again_push_no_others_out)
{
    struct fake_process process = fake_start(4 * BIG, 0);
    fake_free(&process, 2 * BIG, FREE_IN_DENSE_SLABS);
    fake_allocate(&process, BIG, FREE_IN_SPARSE_SLABS);
    EXPECT_EQUAL(fake_free_bytes(&process), 2 * BIG);
}
END_TEST

START_TEST(rule_5_caches_are_rationed_only_when_together_they_are_too_large)
{
    for (size_t caches = 1; caches <= 4096; caches *= 4) {
        struct fake_process process = fake_start(2 * BASE_ALLOWANCE, 0);
        process.facts.caches = caches;
        fake_free(&process, BASE_ALLOWANCE / 4, FREE_IN_CACHES);
        EXPECT_EQUAL(page_policy_cache_share(&process.history, &process.facts), SIZE_MAX);
        fake_free(&process, BASE_ALLOWANCE, FREE_IN_CACHES);
        size_t share = page_policy_cache_share(&process.history, &process.facts);
        EXPECT_FOR(share < base_allowance(&process) / caches, share, caches);
        EXPECT_FOR(share >= BASE_ALLOWANCE / 4 / caches, share, caches);
        process.facts.retained = BIG;
        EXPECT_EQUAL(page_policy_cache_share(&process.history, &process.facts), share);
    }
}
END_TEST

START_TEST(a_trim_threshold_fixes_the_allowance)
{
    struct fake_process process = fake_start(0, 0);
    process.facts.retained = BIG;
    loop(&process, 4 * BIG, 10, PERIOD / 10);
    EXPECT_EQUAL(fake_free_bytes(&process), BIG);
    fake_wait(&process, 10 * PERIOD);
    EXPECT_EQUAL(fake_free_bytes(&process), BIG);
    process.facts.retained = SIZE_MAX;
    burst(&process, 4 * BIG);
    fake_wait(&process, 10 * PERIOD);
    EXPECT_EQUAL(fake_free_bytes(&process), 4 * BIG);
}
END_TEST

START_TEST(with_a_helper_everything_stays_for_a_while_and_then_goes)
{
    struct fake_process process = fake_start(MIB, 0);
    process.facts.has_helper = true;
    EXPECT_EQUAL(loop(&process, BIG, 30, PERIOD / 10), BIG);
    fake_wait(&process, 5 * PERIOD / 2);
    EXPECT_EQUAL(fake_free_bytes(&process), 0);
}
END_TEST

START_TEST(whatever_a_program_does_it_keeps_no_more_than_it_has_used_and_ends_small)
{
    for (int program = 0; program < 300; program++) {
        struct fake_process process = fake_start(0, random_below(PERIOD));
        size_t most_used = 0; /* with the whole of every dense slab */
        for (int step = 0; step < 200; step++) {
            enum free_kind kind = FREE_IN_DENSE_SLABS + random_below(3);
            size_t dense = process.facts.free[FREE_IN_DENSE_SLABS];
            if (random_below(2))
                fake_allocate(&process, random_below(BIG >> random_below(6)), kind);
            else
                fake_free(&process, random_below(process.live + 1), kind);
            most_used = max_size(most_used, process.live + dense);
            size_t kept = fake_free_bytes(&process) - process.facts.free[FREE_IN_DENSE_SLABS];
            EXPECT_FOR(kept <= base_allowance(&process) + most_used, program, step);
            fake_wait(&process, random_below(PERIOD >> random_below(8)));
        }
        fake_wait(&process, 5 * PERIOD / 2);
        EXPECT_FOR(fake_free_bytes(&process) <= base_allowance(&process), program, 0);
    }
}
END_TEST

CHECK_MAIN("page_policy", rule_1_a_single_burst_leaves_the_base_allowance_and_no_more,
           rule_1_caches_sparse_slabs_and_runs_share_one_allowance,
           rule_2_a_loop_of_any_size_and_pace_soon_stops_faulting,
           rule_2_bursts_that_are_far_apart_are_no_loop,
           rule_2_the_allowance_rises_only_by_what_is_taken_again,
           rule_2_the_allowance_never_rises_above_the_most_in_use,
           rule_2_a_huge_block_would_be_kept_only_while_such_blocks_come_and_go,
           rule_3_what_a_loop_leaves_goes_and_the_allowance_falls_with_it,
           rule_3_a_loop_that_shrinks_keeps_what_it_still_uses,
           rule_4_free_pages_wait_for_the_clock_only_in_dense_slabs,
           rule_4_they_go_before_the_process_passes_its_peak,
           rule_4_pages_that_a_slab_needs_again_push_no_others_out,
           rule_5_caches_are_rationed_only_when_together_they_are_too_large,
           a_trim_threshold_fixes_the_allowance,
           with_a_helper_everything_stays_for_a_while_and_then_goes,
           whatever_a_program_does_it_keeps_no_more_than_it_has_used_and_ends_small)
