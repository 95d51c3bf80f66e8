#include "tests/model/shadow.h"

#include <malloc.h>

#include <multiheap.h>

#include "heaps/face/engine.h"
#include "tests/model/aix_calls.h"
#include "tests/support/blocks.h"

struct shadow shadow;

static struct {
    size_t bytes;
    size_t blocks;
} expected[AUTOMATIC_HEAPS + CREATED_HEAPS];

static void require_no_overlap(const void *block, size_t usable)
{
    for (const struct slot *other = shadow.slots; other < shadow.slots + SLOT_COUNT; other++)
        REQUIRE(!other->block || are_disjoint(block, usable, other->block, other->usable));
}

static void require_intact(const struct slot *slot)
{
    REQUIRE(holds_pattern(slot->block, slot->usable, slot->pattern));
    REQUIRE(malloc_usable_size(slot->block) == slot->usable);
    REQUIRE(mh_heap_of(slot->block) == mh_heap_at(slot->heap));
}

void shadow_adopt(struct slot *slot, void *block, size_t size, size_t alignment)
{
    REQUIRE(is_aligned(block, MIN_ALIGNMENT));
    REQUIRE(is_aligned(block, alignment ? alignment : shadow.alignment));
    size_t usable = malloc_usable_size(block);
    int heap = mh_heap_number(mh_heap_of(block));
    REQUIRE(usable >= size && usable > 0);
    REQUIRE(heap >= 0 && heap < mh_heap_count());
    REQUIRE(heap < AUTOMATIC_HEAPS || is_aligned(block, shadow.alignment_in_heap[heap]));
    require_no_overlap(block, usable);

    *slot = (struct slot){block, size, alignment, usable, shadow.step, heap};
    fill_pattern(block, usable, slot->pattern);
    expected[heap].bytes += usable;
    expected[heap].blocks++;
}

struct slot shadow_release(struct slot *slot)
{
    require_intact(slot);
    struct slot released = *slot;
    expected[slot->heap].bytes -= slot->usable;
    expected[slot->heap].blocks--;
    slot->block = NULL;
    return released;
}

void shadow_accept_other_blocks(void)
{
    struct heap_stats stats;
    for (int heap = 0; heap < AUTOMATIC_HEAPS; heap++) {
        REQUIRE(engine_heap_stats(heap, &stats, NULL));
        expected[heap].bytes = stats.in_use;
        expected[heap].blocks = stats.blocks;
    }
}

static void check_heap_statistics(int heap)
{
    struct heap_stats stats;
    static struct size_counts sizes;
    REQUIRE(engine_heap_stats(heap, &stats, &sizes));
    REQUIRE(stats.in_use == expected[heap].bytes);
    REQUIRE(stats.blocks == expected[heap].blocks);
    REQUIRE(stats.acquired >= stats.in_use + stats.free_bytes);
    REQUIRE(stats.peak >= stats.in_use);
    REQUIRE(stats.largest_free_run <= stats.free_bytes);
    REQUIRE(stats.free_run_bytes <= stats.free_bytes);
    REQUIRE(stats.mapped_bytes <= stats.in_use);
    REQUIRE(aix_live_bytes_in_heap(heap) == expected[heap].bytes);

    size_t blocks_by_size = 0;
    for (size_t i = 0; i < sizes.length; i++)
        blocks_by_size += sizes.items[i].live;
    REQUIRE(blocks_by_size == stats.blocks);
}

void shadow_check_statistics(void)
{
    size_t live_bytes = 0;
    for (int heap = 0; heap < mh_heap_count(); heap++) {
        if (mh_heap_at(heap))
            check_heap_statistics(heap);
        else
            REQUIRE(aix_live_bytes_in_heap(heap) == 0 && expected[heap].blocks == 0);
        live_bytes += expected[heap].bytes;
    }
    struct mallinfo2 info = mallinfo2();
    REQUIRE(info.uordblks + info.hblkhd == live_bytes);
    REQUIRE(aix_live_bytes() == live_bytes);
}

void shadow_check_everything(void)
{
    struct heap_damage damage = engine_verify();
    if (damage.what)
        ck_abort_msg("seed %u, step %u, %s: %s at %p", shadow.seed, shadow.step, shadow.call,
                     damage.what, damage.address);
    shadow_check_statistics();
    for (const struct slot *slot = shadow.slots; slot < shadow.slots + SLOT_COUNT; slot++)
        if (slot->block)
            require_intact(slot);
}
