#include "heaps/operations/reclaim.h"

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/operations/finish.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"
#include "heaps/pages/reserve.h"

static void reclaim_heap(struct heap *heap, enum reclaim_depth depth)
{
    for (int id = 0; id < POLICY_COUNT; id++)
        policies[id]->reclaim(heap, depth);
    store_release(&heap->store, SIZE_MAX);
}

void reclaim_everywhere(enum reclaim_depth depth)
{
    policies_settle();
    for (int number = 0; number < registry_records(); number++) {
        struct heap *heap = registry_record(number);
        if (heap)
            reclaim_heap(heap, depth);
    }
    store_release(ownerless_store(), SIZE_MAX);
}

bool reclaim_could_help(struct heap *heap, size_t size, size_t alignment)
{
    return !exceeds_a_limit(&heap->store, size) &&
           reserve_could_make_room(max_size(size, alignment), process_held_bytes());
}

void reclaim_for_request(struct heap *heap, size_t size)
{
    bool near_process_limit = process_is_near_limit(size);
    if (!near_process_limit && store_is_near_limit(&heap->store, size)) {
        /* Other heaps are not disturbed for this one's limit. */
        policies_settle();
        reclaim_heap(heap, RECLAIM_RUNS);
        return;
    }
    reclaim_everywhere(RECLAIM_RUNS);
    if (!near_process_limit)
        reserve_unmap_all();
}

void engine_tick(void)
{
    finish_call();
}

void engine_set_ticking(bool ticking)
{
    meter_set_reason(METER_FOR_TICKS, ticking);
}

void engine_set_tended(bool tended)
{
    ledger_set_helper(tended);
}

static void report_store(struct store *store)
{
    lock_acquire(&store->lock);
    if (store_free_bytes(store) != store->account.reported.spare[SPARE_RUNS])
        store_report(store);
    lock_release(&store->lock);
}

void engine_tend(void)
{
    if (tuning_retains_everything())
        return;
    size_t released_before = store_released_everywhere();
    threads_reap_dead();
    policies_settle();
    for (int number = 0; number < registry_records(); number++) {
        struct heap *heap = registry_record(number);
        for (int id = 0; heap && id < POLICY_COUNT; id++)
            policies[id]->reclaim(heap, RECLAIM_IDLE);
        if (heap)
            report_store(&heap->store);
    }
    report_store(ownerless_store());
    ledger_catch_up();
    if (store_released_everywhere() - released_before >= PAGE_FLOOR)
        reserve_trim();
    fault_raise_noted();
}

size_t engine_disclaim(void)
{
    size_t released_before = store_released_everywhere();
    reclaim_everywhere(RECLAIM_PAGES);
    reserve_trim();
    finish_call();
    return store_released_everywhere() - released_before;
}
