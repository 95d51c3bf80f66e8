#include "heaps/policies/guard/guard.h"

#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/policies/guard/paint.h"
#include "heaps/policies/guard/quarantine.h"
#include "heaps/policies/guard/sampling.h"

static struct meta_kind guard_records = {.size = sizeof(struct guard_heap)};
static const struct guard_observer *observer;

void engine_set_guard_observer(const struct guard_observer *wanted)
{
    STORE_RELEASE(observer, wanted);
}

static uint32_t witness_call(void)
{
    const struct guard_observer *current = LOAD_ACQUIRE(observer);
    return current ? current->on_call() : 0;
}

static void announce_shortage(void)
{
    static bool announced;
    const struct guard_observer *current = LOAD_ACQUIRE(observer);
    if (current && !LOAD(announced) && !__atomic_exchange_n(&announced, true, __ATOMIC_RELAXED))
        current->on_shortage(barrier_shortage(), barrier_supply());
}

static bool prepare(struct heap *heap)
{
    if (!heap->guard && (heap->guard = meta_allocate(&guard_records)))
        *heap->guard = (struct guard_heap){0};
    return heap->guard != NULL;
}

static void make_live(struct guard_heap *state, struct slot *slot, uint32_t caller, bool is_sample)
{
    slot->is_sample = is_sample;
    STORE(slot->label, 0);
    STORE(slot->allocated_by, caller);
    STORE(slot->state, SLOT_LIVE);
    paint_apply(slot);
    state->live_bytes += slot->size;
    state->live_by_log[ceil_log2(slot->size)]++;
}

static void *allocate(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    uint32_t caller = witness_call();
    struct slot *slot = NULL;
    bool is_zero = false, is_short = false;
    lock_acquire(&heap->lock);
    if (prepare(heap)) {
        slot = span_take_guarded(heap, size, alignment, false, &is_zero);
        is_short = !slot && !barrier_is_available();
        /* Under a limit, the quarantine should make room before a block goes without a guard. */
        if (is_short || (!slot && !heap->guard->quarantine.first))
            slot = span_take_bare(heap, size, alignment, &is_zero);
    }
    if (slot)
        make_live(heap->guard, slot, caller, false);
    char *block = slot ? slot->block : NULL;
    lock_release(&heap->lock);
    if (is_short)
        announce_shortage();
    return block && (flags & ALLOCATE_ZEROED) && !is_zero ? memset(block, 0, size) : block;
}

void *guard_sample(struct heap *heap, size_t size, size_t alignment, unsigned flags)
{
    uint32_t caller = witness_call();
    if (!sampling_admit(caller))
        return NULL;
    bool is_zero = false;
    lock_acquire(&heap->lock);
    struct slot *slot =
        prepare(heap) ? span_take_guarded(heap, size, alignment, true, &is_zero) : NULL;
    if (slot)
        make_live(heap->guard, slot, caller, true);
    char *block = slot ? slot->block : NULL;
    lock_release(&heap->lock);
    if (!block)
        sampling_dismiss(caller);
    return block && (flags & ALLOCATE_ZEROED) && !is_zero ? memset(block, 0, size) : block;
}

/* With the heap locked: the block's slot, or NULL after noting the fault. */
static struct slot *inspect(const struct run *run, const void *block)
{
    /* Two frees may have raced for the lock. */
    struct slot *slot = LOAD(run->kind) == RUN_GUARD ? slot_at(run, block) : NULL;
    if (slot && slot->block != block) {
        fault_note(FAULT_INTERIOR_POINTER, block);
        return NULL;
    }
    if (!slot || slot->state != SLOT_LIVE) {
        fault_note(FAULT_DOUBLE_FREE, block);
        return NULL;
    }
    const char *damage = paint_find_damage(slot);
    if (!damage)
        return slot;
    fault_note(damage < slot->block ? FAULT_LEADING_ZONE_WRITTEN : FAULT_RED_ZONE_WRITTEN, damage);
    paint_apply(slot); /* a program that goes on hears of it once */
    return NULL;
}

static void free_block(struct run *run, void *block)
{
    struct heap *heap = heap_of_run(run);
    uint32_t caller = witness_call();
    lock_acquire(&heap->lock);
    struct slot *slot = inspect(run, block);
    if (slot) {
        struct guard_heap *state = heap->guard;
        state->live_bytes -= slot->size;
        state->live_by_log[ceil_log2(slot->size)]--;
        STORE(slot->freed_by, caller);
        if (slot->is_sample)
            sampling_dismiss(slot->allocated_by);
        if (LOAD(tuning.guard.watches_freed))
            quarantine_admit(state, slot);
        else
            span_give(state, slot);
    }
    lock_release(&heap->lock);
}

static size_t usable_size(const struct run *run, const void *block)
{
    const struct slot *slot = slot_at(run, block);
    return LOAD(slot->block) == block ? LOAD(slot->size) : 0;
}

static bool is_empty(const struct run *run, const void *block)
{
    const struct slot *slot = slot_at(run, block);
    return LOAD(slot->block) == block && LOAD(slot->size) == 0;
}

static size_t claim(struct run *run, void *block)
{
    struct heap *heap = heap_of_run(run);
    lock_acquire(&heap->lock);
    const struct slot *slot = inspect(run, block);
    size_t size = slot ? slot->size : 0;
    lock_release(&heap->lock);
    return size;
}

/* A block always moves: its end has to meet the guard, and stale pointers to it should fault. */
static void *resize(struct run *run, void *block, size_t size, size_t alignment, unsigned flags)
{
    (void)flags;
    (void)run;
    (void)block;
    (void)size;
    (void)alignment;
    return NULL;
}

static void count(struct heap *heap, struct heap_stats *stats, struct size_counts *sizes)
{
    lock_acquire(&heap->lock);
    const struct guard_heap *state = heap->guard;
    if (state) {
        stats->in_use += state->live_bytes;
        stats->free_bytes += state->quarantined_bytes;
        for (unsigned log = 0; log < SIZE_LOGS; log++) {
            size_t live = state->live_by_log[log];
            stats->blocks += live;
            size_counts_add(sizes, (struct size_count){POLICY_GUARD, (size_t)1 << log, live, 0});
        }
    }
    lock_release(&heap->lock);
}

/* The quarantine is given up only if the alternative is to fail a request. */
static void reclaim(struct heap *heap, enum reclaim_cause cause)
{
    lock_acquire(&heap->lock);
    if (heap->guard && cause == RECLAIM_FOR_REQUEST)
        quarantine_empty(heap->guard);
    if (heap->guard)
        span_release_idle(heap->guard);
    lock_release(&heap->lock);
}

static void forget_heap(struct heap *heap)
{
    if (!heap->guard)
        return;
    lock_acquire(&heap->lock);
    quarantine_forget(heap->guard);
    meta_free(&guard_records, heap->guard);
    heap->guard = NULL;
    lock_release(&heap->lock);
}

static void forget_run(struct run *run)
{
    const struct slot *slot = run->span->slots;
    if (slot->is_sample && slot->state == SLOT_LIVE)
        sampling_dismiss(slot->allocated_by);
    span_forget(run->span);
}

struct slot_totals {
    size_t live_bytes, quarantined_slots;
};

static struct heap_damage verify_span(const struct span *span, struct slot_totals *totals)
{
    size_t busy = 0;
    for (const struct slot *slot = span->slots; slot < span->slots + span->slot_count; slot++) {
        if (slot->state == SLOT_IDLE)
            continue;
        bool is_live = slot->state == SLOT_LIVE;
        const char *damage = span->is_sealed ? NULL : paint_find_damage(slot);
        if (damage)
            return (struct heap_damage){
                is_live ? "a red zone was overwritten" : "a freed block was written to", damage};
        busy++;
        totals->live_bytes += is_live ? slot->size : 0;
        totals->quarantined_slots += !is_live;
    }
    if (busy != span->busy_slots)
        return (struct heap_damage){"a span's slots disagree with its count", span->run->start};
    return (struct heap_damage){NULL, NULL};
}

static struct heap_damage verify(struct heap *heap)
{
    const struct guard_heap *state = heap->guard;
    if (!state)
        return (struct heap_damage){NULL, NULL};
    struct slot_totals totals = {0};
    LIST_FOR_EACH (run, &heap->store.used, struct run, link) {
        if (LOAD(run->kind) != RUN_GUARD)
            continue;
        struct heap_damage damage = verify_span(run->span, &totals);
        if (damage.what)
            return damage;
    }
    if (totals.live_bytes != state->live_bytes ||
        totals.quarantined_slots != state->quarantined_slots)
        return (struct heap_damage){"guarded blocks do not add up to their totals", state};
    return (struct heap_damage){NULL, NULL};
}

const struct policy guard_policy = {
    .name = "debug",
    .allocate = allocate,
    .free = free_block,
    .usable_size = usable_size,
    .claim = claim,
    .resize = resize,
    .count = count,
    .reclaim = reclaim,
    .forget_heap = forget_heap,
    .forget_run = forget_run,
    .verify = verify,
    .is_empty_block = is_empty,
};
