#include "heaps/owners/registry.h"

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"

#define LOW_NUMBERS 32

struct lock registry_lock CACHE_ALIGNED;

static struct meta_kind heap_records = {.size = sizeof(struct heap)};
static int automatic_count; /* numbers below this are automatic heaps, used yet or not */
static int heap_count;
static int record_count;
static int lowest_unclaimed; /* at least automatic_count; no number below it is free */
/* By created heaps, including those being destroyed. */
static uint64_t claimed[MAX_HEAPS / 64] SET_ASIDE;
static struct heap *heaps[MAX_HEAPS] SET_ASIDE;

void registry_enter(void)
{
    lock_acquire(&registry_lock);
    if (unlikely(tuning.heap_count == 0)) {
        size_t processors = (size_t)os_usable_cpus();
        STORE(tuning.heap_count, (int)min_size(processors, MAX_DEFAULT_HEAPS));
        registry_set_automatic_count(tuning.heap_count);
    }
}

struct registry_places registry_places(void)
{
    return (struct registry_places){heaps, &heap_count, &automatic_count};
}

int registry_records(void)
{
    return LOAD_ACQUIRE(record_count);
}

struct heap *registry_record(int number)
{
    return LOAD_ACQUIRE(heaps[number]);
}

int registry_heaps_in_rotation(void)
{
    int count = LOAD(tuning.heap_count), cap = LOAD(tuning.heap_cap);
    return (int)min_size((size_t)(cap > 0 && cap < count ? cap : count), process_room_for_heaps());
}

static struct heap *record_for(int number)
{
    struct heap *heap = heaps[number];
    if (!heap && (heap = meta_allocate(&heap_records))) {
        lock_join_freeze(&heap->lock);
        store_open(&heap->store);
        heap->number = number;
        STORE_RELEASE(heaps[number], heap);
        if (number >= record_count)
            STORE_RELEASE(record_count, number + 1);
    }
    return heap;
}

static bool exists(int number)
{
    return heaps[number] && heaps[number]->exists;
}

struct heap *registry_automatic_heap(int number)
{
    struct heap *heap = record_for(number);
    if (heap && !heap->exists) {
        STORE(heap->created, false);
        STORE(heap->policy, tuning.policy);
        heap->own_alignment = MIN_ALIGNMENT;
        STORE(heap->alignment, max_size(tuning.alignment, MIN_ALIGNMENT));
        STORE_RELEASE(heap->exists, true);
    }
    return heap;
}

static void recount_heaps(int highest_possible)
{
    heap_count = highest_possible;
    while (heap_count > automatic_count && !exists(heap_count - 1))
        heap_count--;
}

bool registry_set_automatic_count(int count)
{
    for (int number = automatic_count; number < count; number++) {
        if ((claimed[number / 64] >> (number % 64)) & 1)
            return false;
    }
    /* A heap that has been used may still hold blocks, so it keeps its number. */
    while (automatic_count > count && !exists(automatic_count - 1))
        automatic_count--;
    if (count > automatic_count)
        automatic_count = count;
    lowest_unclaimed = automatic_count;
    recount_heaps(heap_count > automatic_count ? heap_count : automatic_count);
    return true;
}

struct heap *registry_claim_number(void)
{
    for (int first = lowest_unclaimed; first < MAX_HEAPS; first = (first | 63) + 1) {
        uint64_t free = ~claimed[first / 64] & (UINT64_MAX << (first % 64));
        if (!free)
            continue;
        int number = (first & -64) + (int)lowest_bit(free);
        struct heap *heap = record_for(number);
        if (heap) {
            claimed[number / 64] |= free & -free;
            lowest_unclaimed = number + 1;
        }
        return heap;
    }
    return NULL;
}

void registry_set_exists(struct heap *heap, bool exists_now)
{
    STORE_RELEASE(heap->exists, exists_now);
    recount_heaps(heap_count > heap->number ? heap_count : heap->number + 1);
}

void registry_release_number(const struct heap *heap)
{
    claimed[heap->number / 64] &= ~((uint64_t)1 << (heap->number % 64));
    if (heap->number < lowest_unclaimed)
        lowest_unclaimed = heap->number;
}

bool registry_number_is_low(const struct heap *heap)
{
    return heap->number < automatic_count + LOW_NUMBERS;
}

int registry_heap_count(void)
{
    registry_enter();
    int count = heap_count;
    lock_release(&registry_lock);
    return count;
}

struct heap *registry_heap_at(int number)
{
    struct heap *heap = NULL;
    registry_enter();
    if (number >= 0 && number < automatic_count)
        heap = registry_automatic_heap(number);
    else if (number >= 0 && number < heap_count && exists(number))
        heap = heaps[number];
    lock_release(&registry_lock);
    return heap;
}
