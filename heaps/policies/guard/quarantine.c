#include "heaps/policies/guard/quarantine.h"

#include "heaps/base/fault.h"
#include "heaps/policies/guard/paint.h"

#define MOST_SLOTS 16384          /* in the process */
#define ASSURED_SLOTS 256         /* for each heap, however many the others hold */
#define MOST_BYTES (128 * MIB)    /* for each heap; the newest block stays whatever its size */
#define LARGEST_PAINTED (4 * MIB) /* painting makes every page resident */

/* The same bounds where guards are only sampled, and memory counts. */
#define MOST_SAMPLED_PAGE_BYTES (256 * KIB) /* a sealed page may stay resident */
#define ASSURED_SAMPLES 4
#define MOST_SAMPLED_BYTES (512 * KIB)

static size_t slots_in_process;

static void release_oldest(struct guard_heap *state)
{
    struct slot *slot = LIST_FIRST_ITEM(&state->quarantine, struct slot, link);
    const char *damage = slot->span->is_sealed ? NULL : paint_find_damage(slot);
    if (damage) {
        /* It gets another turn, so that the report can still describe it. */
        fault_note(FAULT_FREED_BLOCK_WRITTEN, damage);
        paint_apply(slot);
        list_rotate(&state->quarantine);
        return;
    }
    list_remove(&state->quarantine, &slot->link);
    /* The records were last touched thousands of frees ago. */
    const struct slot *next = LIST_FIRST_ITEM(&state->quarantine, struct slot, link);
    if (next) {
        __builtin_prefetch(next->span);
        __builtin_prefetch(next->link.next);
    }
    __builtin_prefetch(slot->span->run);
    state->quarantined_slots--;
    state->quarantined_bytes -= slot->span->slot_size;
    SUBTRACT(slots_in_process, 1);
    span_give(state, slot);
}

/* Most of the guards are left for live blocks. */
static bool is_overfull(const struct guard_heap *state)
{
    return (state->quarantined_slots > ASSURED_SLOTS &&
            LOAD(slots_in_process) > min_size(MOST_SLOTS, barrier_supply() / 4)) ||
           (state->quarantined_slots > 1 && state->quarantined_bytes > MOST_BYTES);
}

static bool is_overfull_of_samples(const struct guard_heap *state)
{
    return (state->quarantined_slots > ASSURED_SAMPLES &&
            LOAD(slots_in_process) > MOST_SAMPLED_PAGE_BYTES / os_page_size()) ||
           (state->quarantined_slots > 1 && state->quarantined_bytes > MOST_SAMPLED_BYTES);
}

void quarantine_admit(struct guard_heap *state, struct slot *slot)
{
    struct span *span = slot->span;
    STORE(slot->state, SLOT_FREED);
    /* Set first: another thread may fault the moment that the pages close. */
    STORE(span->is_sealed, span->barrier != BARRIER_NONE);
    if (!barrier_seal(span->barrier, slot_start(slot), span->slot_size)) {
        STORE(span->is_sealed, false);
        if (span->slot_size > LARGEST_PAINTED) {
            span_give(state, slot);
            return;
        }
        paint_apply(slot);
    }
    list_push_back(&state->quarantine, &slot->link);
    state->quarantined_slots++;
    state->quarantined_bytes += span->slot_size;
    ADD(slots_in_process, 1);
    bool is_sample = slot->is_sample;
    while ((is_sample ? is_overfull_of_samples(state) : is_overfull(state)) && !fault_is_noted())
        release_oldest(state);
}

void quarantine_empty(struct guard_heap *state)
{
    while (state->quarantine.first && !fault_is_noted())
        release_oldest(state);
}

void quarantine_forget(struct guard_heap *state)
{
    SUBTRACT(slots_in_process, state->quarantined_slots);
}
