/* Accounts of the test's own, whose free memory is only counted. The clock is the real one. */
#include <unistd.h>

#include "heaps/pages/allowance.h"
#include "heaps/pages/limits.h"
#include "tests/unit/engine_support.h"

#define BIG (20 * BASE_ALLOWANCE)
#define PIECE (BASE_ALLOWANCE / 64)

struct place {
    struct account account;
    size_t calls;
    bool refuses;
};

static size_t release(struct account *account, size_t bytes)
{
    struct place *place = CONTAINER_OF(account, struct place, account);
    EXPECT_EQUAL(locks_held, 0);
    place->calls++;
    if (account->kind == FREE_IN_CACHES)
        bytes = account->bytes;
    bytes = place->refuses ? 0 : min_size(round_up(bytes, PIECE), account->bytes);
    process_refund(bytes);
    account_set(account, account->bytes - bytes);
    return bytes;
}

#define PLACE(of_kind)                                      \
    {                                                       \
        .account = {.kind = (of_kind), .release = release } \
    }

/* As if memory that had long been in use were freed. The call has yet to end. */
static void add(struct place *place, size_t bytes)
{
    process_recharge(bytes);
    account_set(&place->account, place->account.bytes + bytes);
}

static void wait_for_clock_to_move(uint64_t milliseconds)
{
    for (uint64_t end = os_milliseconds() + milliseconds; os_milliseconds() < end;)
        usleep(1000);
}

START_TEST(a_figure_that_swings_below_its_booking_writes_nothing_shared)
{
    static struct place runs = PLACE(FREE_IN_RUNS);
    size_t bookings = 0;
    for (size_t step = 0, booked = 0; step < 100000; step++) {
        account_set(&runs.account, random_below(BASE_ALLOWANCE / 2));
        EXPECT_FOR(runs.account.bytes <= runs.account.booked, step, 0);
        bookings += runs.account.booked != booked;
        booked = runs.account.booked;
        allowance_settle();
    }
    EXPECT_FOR(bookings < 50 && runs.calls == 0, bookings, runs.calls);
    account_close(&runs.account);
    EXPECT_EQUAL(runs.account.booked, 0);
}
END_TEST

START_TEST(the_excess_goes_at_the_end_of_the_call_and_the_oldest_first)
{
    static struct place older = PLACE(FREE_IN_SPARSE_SLABS), newer = PLACE(FREE_IN_RUNS);
    add(&older, BASE_ALLOWANCE / 2);
    wait_for_clock_to_move(1);
    add(&newer, BASE_ALLOWANCE / 4 * 3);
    EXPECT(allowance_is_exceeded && older.calls == 0);
    allowance_settle();
    EXPECT(!allowance_is_exceeded && newer.calls == 0);
    EXPECT(older.account.bytes + newer.account.bytes <= BASE_ALLOWANCE);
}
END_TEST

START_TEST(any_number_of_accounts_keep_one_allowance_between_them)
{
    static struct place places[2000];
    size_t kept = 0;
    for (size_t nth = 0; nth < COUNT_OF(places); nth++) {
        places[nth] = (struct place)PLACE(nth % 3 ? FREE_IN_RUNS : FREE_IN_SPARSE_SLABS);
        add(&places[nth], 1 + random_below(MIB));
        allowance_settle();
    }
    for (size_t nth = 0; nth < COUNT_OF(places); nth++)
        kept += places[nth].account.bytes;
    EXPECT_FOR(kept <= BASE_ALLOWANCE && kept >= BASE_ALLOWANCE / 2, kept, 0);
}
END_TEST

START_TEST(bookings_that_have_no_use_go_before_any_memory_does)
{
    static struct place emptied = PLACE(FREE_IN_RUNS), filled = PLACE(FREE_IN_RUNS);
    add(&emptied, BASE_ALLOWANCE / 4 * 3);
    account_set(&emptied.account, 0);
    add(&filled, BASE_ALLOWANCE / 4 * 3);
    allowance_settle();
    EXPECT(emptied.calls + filled.calls == 0 && emptied.account.booked == 0);
}
END_TEST

START_TEST(a_call_ends_although_the_system_refuses)
{
    static struct place runs = PLACE(FREE_IN_RUNS);
    runs.refuses = true;
    add(&runs, BIG);
    allowance_enforce();
    EXPECT(runs.calls >= 1 && runs.calls <= 3 && !allowance_is_exceeded);
}
END_TEST

START_TEST(nothing_goes_under_a_lock)
{
    static struct place runs = PLACE(FREE_IN_RUNS);
    static struct lock lock;
    lock_acquire(&lock);
    add(&runs, BIG);
    allowance_settle();
    lock_release(&lock);
    EXPECT(runs.calls == 0 && allowance_is_exceeded);
    allowance_settle();
    EXPECT(runs.account.bytes <= BASE_ALLOWANCE);
}
END_TEST

START_TEST(sleepers_lose_their_caches_before_a_worker_has_to_share)
{
    static struct place sleepers[10], worker = PLACE(FREE_IN_CACHES);
    for (size_t nth = 0; nth < COUNT_OF(sleepers); nth++) {
        sleepers[nth] = (struct place)PLACE(FREE_IN_CACHES);
        add(&sleepers[nth], BASE_ALLOWANCE / 20);
    }
    wait_for_clock_to_move(PERIOD_MILLISECONDS / 10);
    add(&worker, BASE_ALLOWANCE / 2);
    EXPECT(allowance_cache_share() < BASE_ALLOWANCE / 2);
    allowance_enforce();
    EXPECT(worker.calls == 0 && allowance_cache_share() == SIZE_MAX);
}
END_TEST

START_TEST(the_clock_runs_while_anything_waits_for_it_and_takes_only_what_is_unused)
{
    static struct place dense = PLACE(FREE_IN_DENSE_SLABS);
    /* The memory is in use at first, so the process is not at its peak later. */
    EXPECT(process_charge(BIG));
    allowance_note_taken(BIG, true);
    EXPECT(!counting_is_for(COUNT_FOR_CLOCK));
    account_set(&dense.account, BIG);
    uint64_t start = os_milliseconds();
    for (size_t used = BIG / 2; dense.account.bytes > used; usleep(10000)) {
        size_t bytes = dense.account.bytes;
        EXPECT(counting_is_for(COUNT_FOR_CLOCK) && os_milliseconds() < start + 60000);
        account_set(&dense.account, bytes - used);
        account_set(&dense.account, bytes);
        allowance_settle();
        EXPECT(dense.account.bytes == BIG || os_milliseconds() >= start + PERIOD_MILLISECONDS / 2);
    }
    EXPECT_EQUAL(dense.account.bytes, BIG / 2);
    for (; counting_is_for(COUNT_FOR_CLOCK); usleep(10000)) {
        EXPECT(os_milliseconds() < start + 60000);
        allowance_settle();
    }
    EXPECT(dense.account.bytes <= BASE_ALLOWANCE);
}
END_TEST

START_TEST(a_long_silence_counts_in_full_at_the_next_look)
{
    static struct place dense = PLACE(FREE_IN_DENSE_SLABS);
    EXPECT(process_charge(BIG));
    allowance_note_taken(BIG, true);
    allowance_catch_up();
    account_set(&dense.account, BIG);
    wait_for_clock_to_move(2 * PERIOD_MILLISECONDS);
    allowance_catch_up();
    EXPECT_FOR(dense.account.bytes <= BASE_ALLOWANCE, dense.account.bytes, dense.calls);
}
END_TEST

START_TEST(what_is_freed_after_a_silence_is_not_old)
{
    static struct place dense = PLACE(FREE_IN_DENSE_SLABS);
    EXPECT(process_charge(BIG));
    allowance_note_taken(BIG, true);
    account_set(&dense.account, PIECE);
    allowance_catch_up();
    wait_for_clock_to_move(2 * PERIOD_MILLISECONDS);
    account_set(&dense.account, BIG);
    allowance_catch_up();
    EXPECT(dense.account.bytes >= BIG - PIECE);
}
END_TEST

CHECK_MAIN("allowance", a_figure_that_swings_below_its_booking_writes_nothing_shared,
           the_excess_goes_at_the_end_of_the_call_and_the_oldest_first,
           any_number_of_accounts_keep_one_allowance_between_them,
           bookings_that_have_no_use_go_before_any_memory_does,
           a_call_ends_although_the_system_refuses, nothing_goes_under_a_lock,
           sleepers_lose_their_caches_before_a_worker_has_to_share,
           the_clock_runs_while_anything_waits_for_it_and_takes_only_what_is_unused,
           a_long_silence_counts_in_full_at_the_next_look, what_is_freed_after_a_silence_is_not_old)
