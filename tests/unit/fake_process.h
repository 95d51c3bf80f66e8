/* A process that the page policy governs, with a clock and a kernel that the test drives. Memory is
 * only counted. */
#ifndef TESTS_UNIT_FAKE_PROCESS_H
#define TESTS_UNIT_FAKE_PROCESS_H

#include "heaps/pages/page_policy.h"

#define FAKE_PIECE (256 * KIB)

struct fake_process {
    struct page_facts facts;
    struct page_history history;
    uint64_t now;
    size_t faulted, released; /* the kernel's totals */
    size_t steps[RULE_CACHES + 1];
};

static inline struct fake_process fake_start(void)
{
    return (struct fake_process){.facts = {.threads = 1, .processors = 2}, .now = 123456};
}

static inline size_t fake_held(const struct fake_process *process)
{
    return process->facts.total.used + process->facts.total.spare[SPARE_RUNS];
}

/* Three quarters of a bare slab are free pages, and half of a thin one. */
static inline void fake_carry_out(struct fake_process *process, const struct page_step *step)
{
    struct holdings *total = &process->facts.total;
    size_t bytes = min_size(total->spare[step->kind], FAKE_PIECE);
    total->spare[step->kind] -= bytes;
    if (step->kind != SPARE_CACHES)
        total->given_up[step->kind] += bytes;
    if (step->kind == SPARE_RUNS) {
        process->released += bytes;
    } else if (step->kind == SPARE_CACHES) {
        process->facts.caches--;
    } else {
        size_t holes = step->kind == SPARE_BARE_SLABS ? bytes / 4 * 3 : bytes / 2;
        total->used -= holes;
        process->released += holes;
    }
}

/* Takes every step that is due. False if the policy asks for what is not there. */
static inline bool fake_settle(struct fake_process *process)
{
    for (;;) {
        page_policy_observe(&process->history, &process->facts, process->now);
        struct page_step step = page_policy_next(&process->history, &process->facts);
        if (step.rule == RULE_NONE)
            return true;
        if (step.bytes == 0 || process->facts.total.spare[step.kind] == 0)
            return false;
        process->steps[step.rule]++;
        page_policy_begin(&process->history, &step);
        fake_carry_out(process, &step);
    }
}

static inline bool fake_allocate(struct fake_process *process, size_t bytes)
{
    struct holdings *total = &process->facts.total;
    size_t reused = min_size(bytes, total->spare[SPARE_RUNS]);
    total->spare[SPARE_RUNS] -= reused;
    total->used += bytes;
    process->faulted += bytes - reused;
    return fake_settle(process);
}

/* What is in use and in no graded slab. */
static inline size_t fake_live(const struct fake_process *process)
{
    const struct holdings *total = &process->facts.total;
    return total->used - total->spare[SPARE_BARE_SLABS] - total->spare[SPARE_THIN_SLABS];
}

/* Frees whole runs, or most blocks of some slabs. */
static inline bool fake_free(struct fake_process *process, size_t bytes, enum spare_kind into)
{
    bytes = min_size(bytes, fake_live(process));
    process->facts.total.spare[into] += bytes;
    process->facts.total.used -= into == SPARE_RUNS ? bytes : 0;
    return fake_settle(process);
}

/* Light traffic, or a helper: looks at the clock now and then, if there is reason to. */
static inline bool fake_wait(struct fake_process *process, uint64_t milliseconds)
{
    bool sound = true;
    for (uint64_t end = process->now + milliseconds; process->now < end;) {
        process->now += min_size(50, end - process->now);
        if (process->history.needs_clock || process->facts.has_helper)
            sound &= fake_settle(process);
    }
    return sound;
}

#endif
