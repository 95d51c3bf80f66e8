#include "tests/model/heap_calls.h"

#include <errno.h>

#include <multiheap.h>

#include "tests/model/calls.h"
#include "tests/support/blocks.h"

#define ALL_HEAPS (AUTOMATIC_HEAPS + CREATED_HEAPS)

/* A choice lapses when its heap is destroyed, even if another takes the number. */
static unsigned destructions[ALL_HEAPS];
static __thread struct {
    mh_heap *heap;
    unsigned destructions;
} choice;

static mh_heap *chosen_heap(void)
{
    bool stands = choice.heap && destructions[mh_heap_number(choice.heap)] == choice.destructions;
    return stands ? choice.heap : NULL;
}

static mh_heap *random_heap(void)
{
    mh_heap *heap = mh_heap_at(AUTOMATIC_HEAPS + (int)random_below(CREATED_HEAPS));
    return heap ? heap : mh_heap_at((int)random_below(AUTOMATIC_HEAPS));
}

void call_heap_allocation(struct slot *slot)
{
    mh_heap *heap = random_heap();
    size_t size = random_size(), draw = random_below(4);
    size_t alignment = draw == 0 ? random_alignment() : 0;
    shadow.call = "allocation in a heap";
    void *block = draw == 0   ? mh_heap_aligned_alloc(heap, alignment, size)
                  : draw == 1 ? mh_heap_calloc(heap, 1, size)
                              : mh_heap_malloc(heap, size);
    REQUIRE(mh_heap_of(block) == heap && (draw != 1 || holds_byte(block, size, 0)));
    shadow_adopt(slot, block, size, alignment);
}

void call_allocation_in_scope(struct slot *slot)
{
    call_allocation(slot);
    if (slot->block)
        REQUIRE(chosen_heap() ? mh_heap_at(slot->heap) == chosen_heap()
                              : slot->heap < AUTOMATIC_HEAPS);
}

void call_heap_reallocation(struct slot *slot)
{
    struct slot old = shadow_release(slot);
    mh_heap *heap = random_below(2) ? random_heap() : mh_heap_at(old.heap);
    size_t size = 1 + old.size / 2 + random_below(old.size + 2);
    shadow.call = "mh_heap_realloc";
    void *block = mh_heap_realloc(heap, old.block, size);
    REQUIRE(mh_heap_of(block) == heap);
    REQUIRE(holds_pattern(block, size < old.usable ? size : old.usable, old.pattern));
    shadow_adopt(slot, block, size, 0);
}

static void create_heap(void)
{
    static const struct {
        const char *options;
        size_t alignment;
    } kinds[] = {{NULL, 16},
                 {"policy:default", 16},
                 {"policy:default,align:256,limit:2G", 256},
                 {"policy:3.1,align:64", 64}};
    size_t nth = random_below(COUNT_OF(kinds));
    shadow.call = "mh_heap_create";
    int number = mh_heap_number(mh_heap_create("model", kinds[nth].options));
    REQUIRE(number >= AUTOMATIC_HEAPS && number < ALL_HEAPS);
    shadow.alignment_in_heap[number] = kinds[nth].alignment;
}

static void destroy_heap(int number)
{
    for (struct slot *slot = shadow.slots; slot < shadow.slots + SLOT_COUNT; slot++) {
        if (slot->block && slot->heap == number)
            shadow_release(slot);
    }
    mh_heap *heap = mh_heap_at(number);
    shadow.call = "mh_heap_destroy";
    REQUIRE(mh_heap_destroy(heap) == 0);
    REQUIRE(mh_heap_destroy(heap) == EINVAL);
    destructions[number]++;
}

static void choose_heap(mh_heap *heap)
{
    shadow.call = "mh_heap_use";
    REQUIRE(mh_heap_use(heap) == chosen_heap());
    choice.heap = heap;
    choice.destructions = heap ? destructions[mh_heap_number(heap)] : 0;
}

void call_heap_control(void)
{
    int number = AUTOMATIC_HEAPS + (int)random_below(CREATED_HEAPS);
    if (!mh_heap_at(number))
        create_heap();
    else if (random_below(4) == 0)
        destroy_heap(number);
    else
        choose_heap(random_below(2) ? random_heap() : NULL);
}
