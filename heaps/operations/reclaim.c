#include "heaps/operations/reclaim.h"

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/budget.h"
#include "heaps/pages/reserve.h"
#include "heaps/pages/surplus.h"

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
    store_release(surplus_ownerless_store(), SIZE_MAX);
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
        reserve_unmap_for(size);
}

void engine_tend(void)
{
    if (tuning_retains_everything())
        return;
    threads_reap_dead();
    policies_settle();
    for (int number = 0; number < registry_records(); number++) {
        struct heap *heap = registry_record(number);
        for (int id = 0; heap && id < POLICY_COUNT; id++)
            policies[id]->reclaim(heap, RECLAIM_IDLE);
        if (heap)
            store_release_if_idle(&heap->store);
    }
    store_release_if_idle(surplus_ownerless_store());
    surplus_review();
    fault_raise_noted();
}

size_t engine_disclaim(void)
{
    size_t returned_before = store_returned_everywhere();
    reclaim_everywhere(RECLAIM_PAGES);
    reserve_purge_page_map();
    budget_forget_bonus();
    fault_raise_noted();
    return store_returned_everywhere() - returned_before;
}
