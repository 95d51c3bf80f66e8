/* A process that the page policy governs, with a clock and a kernel that the test drives. Memory is
 * only counted. It calls the policy as heaps/pages/allowance.c does. */
#ifndef TESTS_UNIT_FAKE_PROCESS_H
#define TESTS_UNIT_FAKE_PROCESS_H

#include "heaps/pages/page_policy.h"

struct fake_process {
    struct page_facts facts;
    struct page_history history;
    uint64_t now, next_round;
    size_t live;
    size_t unused[FREE_KINDS]; /* since the clock last came by */
    size_t faulted;            /* the kernel's total */
};

static inline size_t fake_free_bytes(const struct fake_process *process)
{
    return process->facts.held - process->live;
}

static inline void fake_observe(struct fake_process *process)
{
    page_policy_observe(&process->history, &process->facts, process->now);
}

/* Takes up to `bytes` out of one kind of free memory, and returns how many it found. */
static inline size_t fake_withdraw(struct fake_process *process, enum free_kind kind, size_t bytes)
{
    bytes = min_size(bytes, process->facts.free[kind]);
    process->facts.free[kind] -= bytes;
    process->unused[kind] = min_size(process->unused[kind], process->facts.free[kind]);
    return bytes;
}

static inline size_t fake_release(struct fake_process *process, enum free_kind kind, size_t bytes)
{
    bytes = fake_withdraw(process, kind, bytes);
    process->facts.held -= bytes;
    fake_observe(process);
    return bytes;
}

/* The end of a call. */
static inline void fake_settle(struct fake_process *process)
{
    struct page_history *history = &process->history;
    fake_observe(process);
    for (int kind = FREE_IN_RUNS; kind >= FREE_IN_SPARSE_SLABS; kind--) {
        size_t over = page_policy_over_allowance(history, &process->facts);
        page_policy_note_given_back(history, fake_release(process, kind, over));
    }
    for (int kind = FREE_IN_SPARSE_SLABS; kind >= FREE_IN_DENSE_SLABS; kind--)
        fake_release(process, kind, page_policy_over_peak(history, &process->facts));
}

/* From one kind of free memory, and then from the kernel. Only for runs is that growth. */
static inline void fake_allocate(struct fake_process *process, size_t bytes, enum free_kind from)
{
    size_t missing = bytes - fake_withdraw(process, from, bytes);
    process->live += bytes;
    process->facts.held += missing;
    process->faulted += missing;
    fake_observe(process);
    if (missing > 0)
        page_policy_note_taken(&process->history, &process->facts, missing, from == FREE_IN_RUNS);
    fake_settle(process);
}

static inline void fake_free(struct fake_process *process, size_t bytes, enum free_kind into)
{
    process->live -= bytes;
    process->facts.free[into] += bytes;
    fake_settle(process);
}

static inline void fake_age(struct fake_process *process)
{
    process->next_round = process->now + PERIOD_MILLISECONDS;
    for (int kind = 0; kind < FREE_KINDS; kind++) {
        size_t bytes = min_size(process->unused[kind], page_policy_may_age(&process->facts));
        page_policy_note_aged(&process->history, fake_release(process, kind, bytes));
        process->unused[kind] = process->facts.free[kind];
    }
}

/* Light traffic, or a helper: looks at the clock now and then, if there is reason to. */
static inline void fake_wait(struct fake_process *process, uint64_t milliseconds)
{
    for (uint64_t end = process->now + milliseconds; process->now < end;) {
        process->now += min_size(PERIOD_MILLISECONDS / 20, end - process->now);
        if (page_policy_may_age(&process->facts) == 0)
            continue;
        fake_settle(process);
        if (process->now >= process->next_round)
            fake_age(process);
    }
}

/* Its clock starts `phase` milliseconds into a period. */
static inline struct fake_process fake_start(size_t live, uint64_t phase)
{
    struct fake_process process = {.now = 100 * (uint64_t)PERIOD_MILLISECONDS + phase};
    fake_allocate(&process, live, FREE_IN_RUNS);
    return process;
}

#endif
