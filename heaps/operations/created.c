/* Making, finding and destroying heaps. */
#include <string.h>

#include "heaps/base/fault.h"
#include "heaps/base/tuning.h"
#include "heaps/operations/finish.h"
#include "heaps/operations/policy_table.h"
#include "heaps/owners/registry.h"
#include "heaps/owners/thread.h"
#include "heaps/pages/release.h"
#include "heaps/pages/runs.h"

/* Left in a record that will soon be used again, so that a heap for each request costs no traffic
 * in pages. */
#define KEPT_FOR_NEXT_HEAP (256 * KIB)

static void set_name(struct heap *heap, const char *name)
{
    size_t length = name ? strnlen(name, sizeof heap->name) : 0;
    if (length == sizeof heap->name) {
        length--;
        for (int back = 0; back < 3 && (name[length] & 0xc0) == 0x80; back++)
            length--;
    }
    if (length > 0)
        memcpy(heap->name, name, length);
    heap->name[length] = '\0';
}

struct heap *engine_heap_create(const char *name, const struct heap_options *options)
{
    registry_enter();
    struct heap *heap = registry_claim_number();
    if (heap) {
        set_name(heap, name);
        STORE(heap->created, true);
        STORE(heap->policy, options->has_policy ? options->policy : tuning.policy);
        heap->own_alignment = max_size(options->alignment, MIN_ALIGNMENT);
        STORE(heap->alignment, max_size(tuning.alignment, heap->own_alignment));
        registry_set_exists(heap, true);
    }
    lock_release(&registry_lock);
    if (heap && options->limit)
        store_set_limit(&heap->store, options->limit);
    return heap;
}

void engine_heap_rename(struct heap *heap, const char *name)
{
    lock_acquire(&registry_lock);
    set_name(heap, name);
    lock_release(&registry_lock);
}

void engine_heap_set_limit(struct heap *heap, size_t limit)
{
    store_set_limit(&heap->store, limit);
    heap_forget_fullness(heap);
}

size_t engine_heap_limit(const struct heap *heap)
{
    return LOAD(heap->store.limit);
}

size_t engine_heap_alignment(const struct heap *heap)
{
    return LOAD(heap->alignment);
}

bool engine_heap_exists(const struct heap *heap)
{
    return LOAD_ACQUIRE(heap->exists);
}

bool engine_heap_is_created(const struct heap *heap)
{
    return engine_heap_exists(heap) && LOAD(heap->created);
}

int engine_heap_count(void)
{
    return registry_heap_count();
}

struct heap *engine_heap_at(int number)
{
    return registry_heap_at(number);
}

int engine_heap_number(const struct heap *heap)
{
    return heap->number;
}

static void free_every_block(struct heap *heap)
{
    for (int id = 0; id < POLICY_COUNT; id++)
        policies[id]->forget_heap(heap);
    for (struct run *run; (run = store_any_used_run(&heap->store));) {
        const struct policy *policy = policy_of_run(run);
        /* A raw run was on its way in or out when a fork lost its thread. */
        if (policy)
            policy->forget_run(run);
        store_give(run, LOAD(run->kind));
    }
}

bool engine_heap_destroy(struct heap *heap)
{
    engine_finish_frees_in(heap);
    lock_acquire(&registry_lock);
    bool destroyable = heap->exists && heap->created;
    if (destroyable)
        registry_set_exists(heap, false);
    size_t kept = registry_number_is_low(heap) ? KEPT_FOR_NEXT_HEAP : 0;
    lock_release(&registry_lock);
    if (!destroyable)
        return false;

    if (thread_chosen_heap() == heap)
        engine_heap_use(NULL);
    free_every_block(heap);
    store_start_over(&heap->store, kept);
    STORE(heap->failures, 0);
    heap_forget_fullness(heap);

    lock_acquire(&registry_lock);
    if (LOAD(heap->choosers) > 0)
        threads_forget_heap(heap);
    set_name(heap, NULL);
    registry_release_number(heap);
    lock_release(&registry_lock);
    finish_call();
    return true;
}
