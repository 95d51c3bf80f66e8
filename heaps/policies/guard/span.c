#include "heaps/policies/guard/span.h"

#include "heaps/base/meta.h"
#include "heaps/pages/page_map.h"
#include "heaps/pages/runs.h"

#define MOST_SPARES 256

static struct meta_kind lone_spans = {.size = sizeof(struct span) + sizeof(struct slot)};
static struct meta_kind shared_spans = {.size = sizeof(struct span) +
                                                SHARING_SLOTS * sizeof(struct slot)};

static struct meta_kind *records_for(size_t slot_count)
{
    return slot_count == 1 ? &lone_spans : &shared_spans;
}

/* The run is still raw, so nobody else looks at it. */
static struct span *start_span(struct heap *heap, size_t run_size, size_t alignment,
                               size_t slot_size, uint16_t slot_count, bool *is_zero)
{
    struct span *span = meta_allocate(records_for(slot_count));
    if (!span)
        return NULL;
    struct run_request request = {
        .size = round_up(run_size, os_page_size()),
        .alignment = max_size(alignment, os_page_size()),
        .kind = RUN_RAW,
    };
    struct run *run = store_take(&heap->store, &request);
    if (!run) {
        meta_free(records_for(slot_count), span);
        return NULL;
    }
    *is_zero = run->dirty_bytes == 0;
    *span = (struct span){.run = run, .slot_size = slot_size, .slot_count = slot_count};
    for (size_t index = 0; index < slot_count; index++)
        span->slots[index] = (struct slot){.span = span};
    run->span = span;
    return span;
}

/* The entries at the run's two ends are the store's. */
static void set_entry(struct run *run, const char *address, struct run *value)
{
    if (address >= run->start + MAP_SLOT_SIZE && address < run_end(run) - MAP_SLOT_SIZE)
        page_map_set(address, value);
}

static void set_entries(const struct span *span, struct run *value)
{
    struct run *run = span->run;
    if (span->slot_count > 1) {
        for (const char *address = run->start; address < run_end(run); address += MAP_SLOT_SIZE)
            set_entry(run, address, value);
    } else if (span->slots[0].block) {
        set_entry(run, span->slots[0].block, value);
    }
}

static struct slot *place(struct slot *slot, char *block, size_t size)
{
    struct span *span = slot->span;
    if (span->slot_count == 1) {
        set_entries(span, NULL);
        set_entry(span->run, block, span->run);
    }
    STORE(slot->block, block);
    STORE(slot->size, size);
    span->busy_slots++;
    STORE_RELEASE(span->run->kind, RUN_GUARD);
    return slot;
}

static void wake(struct span *span)
{
    span->is_dormant = false;
    barrier_count_again();
}

void span_forget(struct span *span)
{
    struct run *run = span->run;
    STORE_RELEASE(run->kind, RUN_RAW);
    set_entries(span, NULL);
    if (span->is_dormant)
        wake(span);
    if (span->barrier != BARRIER_NONE && !barrier_remove(span->barrier, run->start, run->size))
        store_abandon(run);
    meta_free(records_for(span->slot_count), span);
}

static void span_release(struct span *span)
{
    struct run *run = span->run;
    span_forget(span);
    store_give(run, RUN_RAW);
}

static struct slot *pop(struct list *list)
{
    struct slot *slot = LIST_FIRST_ITEM(list, struct slot, link);
    if (slot)
        list_remove(list, &slot->link);
    return slot;
}

/* False if there was none. */
static bool release_a_spare(struct guard_heap *state)
{
    for (size_t pages = MOST_SPARE_PAGES; pages > 0; pages--) {
        struct slot *slot = pop(&state->spares[pages]);
        if (slot) {
            state->spare_count--;
            span_release(slot->span);
            return true;
        }
    }
    return false;
}

static struct slot *pop_idle(struct guard_heap *state, size_t pages)
{
    struct slot *slot = pages <= MOST_SPARE_PAGES ? pop(&state->spares[pages]) : NULL;
    if (slot)
        state->spare_count--;
    else if (pages == 1 && barrier_is_available() && (slot = pop(&state->dormant)))
        wake(slot->span);
    return slot;
}

static struct slot *take_spare(struct guard_heap *state, size_t pages, bool *is_zero)
{
    struct slot *slot = pop_idle(state, pages);
    if (!slot)
        return NULL;
    struct span *span = slot->span;
    if (span->is_sealed && !barrier_unseal(span->barrier, slot_start(slot), span->slot_size)) {
        span_release(span);
        return NULL;
    }
    *is_zero = span->is_sealed && span->barrier == BARRIER_MARKER;
    STORE(span->is_sealed, false);
    return slot;
}

static struct slot *start_guarded(struct heap *heap, size_t room, size_t alignment, bool is_sample,
                                  bool *is_zero)
{
    if (!barrier_is_available())
        release_a_spare(heap->guard);
    if (!barrier_is_available())
        return NULL;
    struct span *span = start_span(heap, room + os_page_size(), alignment, room, 1, is_zero);
    if (!span)
        return NULL;
    span->barrier = barrier_raise(span->run->start + room, is_sample);
    if (span->barrier != BARRIER_NONE)
        return span->slots;
    span_release(span);
    return NULL;
}

struct slot *span_take_guarded(struct heap *heap, size_t size, size_t alignment, bool is_sample,
                               bool *is_zero)
{
    size_t page = os_page_size(), room = round_up(max_size(size, 1), page);
    struct slot *slot = alignment <= page ? take_spare(heap->guard, room / page, is_zero) : NULL;
    if (!slot && !(slot = start_guarded(heap, room, alignment, is_sample, is_zero)))
        return NULL;
    return place(slot, (char *)((uintptr_t)(slot_end(slot) - size) & -alignment), size);
}

static struct slot *take_shared(struct heap *heap, unsigned log)
{
    struct list *idle = &heap->guard->idle_shared[log];
    if (!idle->first) {
        bool is_zero;
        size_t slot_size = (size_t)1 << log;
        struct span *span =
            start_span(heap, SHARING_SLOTS * slot_size, 0, slot_size, SHARING_SLOTS, &is_zero);
        if (!span)
            return NULL;
        set_entries(span, span->run);
        for (size_t index = 0; index < SHARING_SLOTS; index++)
            list_push_back(idle, &span->slots[index].link);
    }
    return pop(idle);
}

struct slot *span_take_bare(struct heap *heap, size_t size, size_t alignment, bool *is_zero)
{
    size_t lead = max_size(alignment, RED_ZONE), needed = lead + size + RED_ZONE;
    unsigned log = (unsigned)max_size(ceil_log2(needed), SMALLEST_SHARED_LOG);
    struct slot *slot;
    if (log <= LARGEST_SHARED_LOG) {
        *is_zero = false;
        slot = take_shared(heap, log);
    } else {
        needed = round_up(needed, os_page_size());
        struct span *span = start_span(heap, needed, alignment, needed, 1, is_zero);
        slot = span ? span->slots : NULL;
    }
    return slot ? place(slot, slot_start(slot) + lead, size) : NULL;
}

static void give_shared(struct guard_heap *state, struct slot *slot)
{
    struct span *span = slot->span;
    struct list *idle = &state->idle_shared[floor_log2(span->slot_size)];
    list_push_front(idle, &slot->link);
    if (span->busy_slots > 0)
        return;
    for (size_t index = 0; index < SHARING_SLOTS; index++)
        list_remove(idle, &span->slots[index].link);
    span_release(span);
}

void span_give(struct guard_heap *state, struct slot *slot)
{
    struct span *span = slot->span;
    size_t pages = span->slot_size / os_page_size();
    STORE(slot->state, SLOT_IDLE);
    span->busy_slots--;
    if (span->slot_count > 1) {
        give_shared(state, slot);
    } else if (span->barrier == BARRIER_NONE || pages > MOST_SPARE_PAGES || slot->is_sample) {
        span_release(span);
    } else if (pages == 1 && span->is_sealed && span->barrier == BARRIER_MARKER) {
        span->is_dormant = true;
        barrier_stop_counting();
        list_push_front(&state->dormant, &slot->link);
    } else {
        if (state->spare_count == MOST_SPARES)
            release_a_spare(state);
        list_push_front(&state->spares[pages], &slot->link);
        state->spare_count++;
    }
}

void span_release_idle(struct guard_heap *state)
{
    while (release_a_spare(state))
        continue;
    for (struct slot *slot; (slot = pop(&state->dormant));)
        span_release(slot->span);
}
