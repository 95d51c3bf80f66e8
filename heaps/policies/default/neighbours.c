#include "heaps/policies/default/neighbours.h"

#include "heaps/base/tuning.h"
#include "heaps/owners/registry.h"
#include "heaps/pages/runs.h"
#include "heaps/policies/default/supply.h"

static bool has_room(struct heap *heap, unsigned size_class, size_t run_size, size_t run_alignment)
{
    return size_class ? supply_has_room(heap, size_class)
                      : store_has_room(&heap->store, run_size, run_alignment);
}

struct heap *move_to_heap_with_room(struct heap *heap, unsigned size_class, size_t run_size,
                                    size_t run_alignment)
{
    if (likely(!LOAD(tuning.consider_size)) || has_room(heap, size_class, run_size, run_alignment))
        return NULL;
    int count = registry_heaps_in_rotation();
    for (int step = 1; step <= count; step++) {
        struct heap *other = registry_record((heap->number + step) % count);
        if (other && other != heap && LOAD_ACQUIRE(other->exists) && !LOAD(other->created) &&
            has_room(other, size_class, run_size, run_alignment)) {
            thread_move_to(other);
            return other;
        }
    }
    return NULL;
}
