#include "heaps/operations/policy_table.h"

#include "heaps/policies/default/default.h"
#include "heaps/policies/guard/guard.h"
#include "heaps/policies/legacy/legacy.h"

const struct policy *const policies[POLICY_COUNT] = {
    [POLICY_DEFAULT] = &default_policy,
    [POLICY_LEGACY] = &legacy_policy,
    [POLICY_GUARD] = &guard_policy,
};

const struct policy *policy_of_run(const struct run *run)
{
    static const struct policy *const by_kind[RUN_KINDS] = {
        [RUN_LARGE] = &default_policy,
        [RUN_SLAB] = &default_policy,
        [RUN_LEGACY] = &legacy_policy,
        [RUN_GUARD] = &guard_policy,
    };
    return by_kind[LOAD_ACQUIRE(run->kind)];
}

const char *engine_policy_name(enum policy_id id)
{
    return policies[id]->name;
}

void engine_start(void)
{
    for (int id = 0; id < POLICY_COUNT; id++) {
        if (policies[id]->start)
            policies[id]->start();
    }
    os_prepare_fence();
}
