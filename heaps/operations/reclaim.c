#include "heaps/operations/reclaim.h"

#include "heaps/base/tuning.h"
#include "heaps/operations/finish.h"
#include "heaps/operations/policy_table.h"
#include "heaps/operations/stats.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/runs.h"

static void empty_caches(struct heap *heap)
{
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->empty_caches)
            policies[id]->empty_caches(heap);
    }
}

static void release_pages(struct heap *heap, enum reclaim_cause cause)
{
    for (int id = 0; id < POLICY_COUNT; id++)
        policies[id]->reclaim(heap, cause);
    if (cause != RECLAIM_WHEN_IDLE && LOAD(heap->store.account.bytes) > 0)
        store_release(&heap->store, SIZE_MAX);
}

/* All caches first: one in a heap's list may hold another heap's blocks. */
void reclaim_everywhere(enum reclaim_cause cause)
{
    for (int number = 0; cause != RECLAIM_WHEN_IDLE && number < registry_records(); number++) {
        if (registry_record(number))
            empty_caches(registry_record(number));
    }
    for (int number = 0; number < registry_records(); number++) {
        struct heap *heap = registry_record(number);
        if (heap)
            release_pages(heap, cause);
        if (heap && cause == RECLAIM_ON_DEMAND && LOAD(heap->fullness.reclaims))
            heap_forget_fullness(heap);
    }
    if (cause != RECLAIM_WHEN_IDLE)
        store_release(ownerless_store(), SIZE_MAX);
}

static size_t taken_bytes(const struct heap *heap)
{
    const struct policy *policy = policies[LOAD(heap->policy)];
    return policy->taken_bytes ? policy->taken_bytes(heap) : 0;
}

static void note_reclaimed(struct heap *heap, size_t limit)
{
    struct fullness *fullness = &heap->fullness;
    uint64_t now = os_milliseconds();
    if (!LOAD(heap->exists) || store_may_grow_by(&heap->store, limit / FULL_DIVISOR * 2)) {
        heap_forget_fullness(heap);
        return;
    }
    if (now >= LOAD(fullness->period_end)) {
        STORE(fullness->period_end, now + PERIOD_MILLISECONDS);
        STORE(fullness->reclaims, 0);
    }
    STORE(fullness->reclaims, LOAD(fullness->reclaims) + 1);
    STORE(fullness->least_refused, 0);
    STORE(fullness->taken_bytes, taken_bytes(heap));
    STORE(fullness->cache_room, 0);
}

static NOINLINE size_t lost_by_others(const struct heap *heap)
{
    size_t lost = 0;
    for (int number = 0; number < registry_records(); number++) {
        const struct heap *other = registry_record(number);
        if (other && other != heap)
            lost += excess(LOAD(other->fullness.taken_bytes), taken_bytes(other));
    }
    return lost;
}

/* Under the process's limit, blocks that any heap has lost count. */
ALWAYS_INLINE bool is_still_full(struct heap *heap, size_t size)
{
    /* An outbox has room for other heaps' sake, and could hide all the blocks of a small one. */
    if (LOAD(heap->in_outboxes) || !heap_is_full(heap))
        return false;
    size_t now = taken_bytes(heap), before = max_size(LOAD(heap->fullness.taken_bytes), now);
    size_t lost = before - now + (LOAD(tuning.limit) ? lost_by_others(heap) : 0);
    UPDATE(heap->fullness.taken_bytes, before);
    return max_size(lost, size) < before / FULL_DIVISOR;
}

/* Whether the live blocks leave room for a request. Below a page, asking costs more than trying. */
static bool could_fit(struct heap *only, size_t limit, size_t size)
{
    if (size > limit || size <= os_page_size())
        return size <= limit;
    if (only)
        empty_caches(only);
    return total_stats(only).in_use + size <= limit;
}

bool reclaim_foresees_refusal(struct heap *heap, size_t size)
{
    const struct policy *policy = policies[LOAD(heap->policy)];
    /* Under the process's limit, any heap may have made room. */
    return !LOAD(tuning.limit) &&
           max_size(size, os_page_size()) >= LOAD(heap->fullness.least_refused) &&
           policy->may_have_block && !policy->may_have_block(heap, size) &&
           is_still_full(heap, size);
}

bool reclaim_for_request(struct heap *heap, size_t size, size_t alignment)
{
    if (is_still_full(heap, size)) {
        size_t least = LOAD(heap->fullness.least_refused);
        UPDATE(heap->fullness.least_refused, least ? min_size(least, size) : size);
        return false;
    }
    size_t own_limit = LOAD(heap->store.limit), limit = LOAD(tuning.limit);
    /* A policy may take twice the size, or a run of many blocks. */
    size_t most = 2 * size + 256 * KIB;
    if (!process_fits_limit(most)) {
        if (!could_fit(NULL, limit, size))
            return false;
        reclaim_everywhere(RECLAIM_FOR_REQUEST);
        for (int number = 0; number < registry_records(); number++) {
            if (registry_record(number))
                note_reclaimed(registry_record(number), limit);
        }
    } else if (own_limit && !store_may_grow_by(&heap->store, most)) {
        /* Other heaps are not disturbed for this one's limit. */
        if (!could_fit(heap, own_limit, size))
            return false;
        empty_caches(heap);
        release_pages(heap, RECLAIM_FOR_REQUEST);
        note_reclaimed(heap, own_limit);
    } else {
        if (!reserve_could_make_room(max_size(size, alignment), process_held_bytes()))
            return false;
        reclaim_everywhere(RECLAIM_FOR_REQUEST);
        reserve_unmap_all();
    }
    return true;
}

bool engine_tick(void)
{
    allowance_tick();
    fault_raise_noted();
    return !countdown_guard_is_due();
}

void engine_set_ticking(bool ticking)
{
    counting_set_reason(COUNT_FOR_TICKS, ticking);
}

void engine_set_tended(bool tended)
{
    allowance_set_helper(tended);
}

void engine_tend(void)
{
    if (tuning_retains_everything())
        return;
    size_t returned_before = store_returned_everywhere();
    threads_reap_dead();
    reclaim_everywhere(RECLAIM_WHEN_IDLE);
    allowance_catch_up();
    if (store_returned_everywhere() - returned_before >= HUGE_PAGE_SIZE)
        reserve_trim();
    fault_raise_noted();
}

size_t engine_disclaim(void)
{
    size_t returned_before = store_returned_everywhere();
    reclaim_everywhere(RECLAIM_ON_DEMAND);
    reserve_trim();
    finish_call();
    return store_returned_everywhere() - returned_before;
}
