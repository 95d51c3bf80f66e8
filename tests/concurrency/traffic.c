#include <malloc.h>
#include <multiheap.h>
#include <stdlib.h>

#include "heaps/face/engine.h"
#include "heaps/policies/default/slab.h"
#include "tests/concurrency/stress.h"

#define EXCHANGE_SLOTS 4096
#define LONGEST_BURST 1500
#define BYTES_PER_BURST (3 * MIB)

/* Where blocks change hands. A slot orders only the two threads that use it. */
static struct {
    bool busy;
    struct block block;
} exchange[EXCHANGE_SLOTS];

/* Every one of the first bytes, where the engine leaves its mark, then ever fewer. */
static size_t next_sample(size_t offset)
{
    return offset + 1 + offset / 8;
}

static unsigned char pattern_at(const struct block *block, size_t offset)
{
    return (unsigned char)((block->pattern >> offset % 8 * 8) + offset / 8);
}

static void fill(struct seat *seat, struct block *block)
{
    /* A live block that looks free makes the engine search every cache and outbox for it. */
    block->pattern = one_in(seat, 3000) ? FREE_MARK : next_random(seat);
    for (size_t offset = 0; offset < block->size; offset = next_sample(offset))
        block->start[offset] = pattern_at(block, offset);
    block->start[block->size - 1] = pattern_at(block, block->size - 1);
}

static void check(const struct block *block, size_t length)
{
    bool intact = length < block->size || block->start[length - 1] == pattern_at(block, length - 1);
    for (size_t offset = 0; offset < length; offset = next_sample(offset))
        intact &= block->start[offset] == pattern_at(block, offset);
    require(intact, "a live block's contents changed", block->start);
}

static void check_zero(const struct block *block)
{
    unsigned char bits = block->start[block->size - 1];
    for (size_t offset = 0; offset < block->size; offset = next_sample(offset))
        bits |= block->start[offset];
    require(bits == 0, "calloc gave a dirty block", block->start);
}

static void check_new(const struct block *block, size_t alignment)
{
    require(block->start != NULL, "a request failed", NULL);
    require(gap_to_alignment(block->start, alignment) == 0, "a block is misaligned", block->start);
    require(malloc_usable_size(block->start) >= block->size, "a block is short", block->start);
}

static size_t random_size(struct seat *seat)
{
    if (one_in(seat, 20000))
        return 30 * MIB + random_below(seat, 10 * MIB);
    size_t most = one_in(seat, 400)  ? 4 * MIB
                  : one_in(seat, 30) ? 256 * KIB
                  : one_in(seat, 6)  ? 32 * KIB
                                     : 512;
    return 1 + random_below(seat, most >> random_below(seat, 4));
}

static void allocate(struct seat *seat, struct block *block, size_t size)
{
    size_t alignment = MIN_ALIGNMENT;
    bool zeroed = one_in(seat, 8);
    if (!zeroed && one_in(seat, 12))
        alignment <<= random_below(seat, one_in(seat, 50) ? 17 : 7);
    block->size = size;
    block->start = zeroed                      ? calloc(1, size)
                   : alignment > MIN_ALIGNMENT ? memalign(alignment, size)
                                               : malloc(size);
    check_new(block, alignment);
    if (zeroed)
        check_zero(block);
    fill(seat, block);
}

static void allocate_in_named_heap(struct seat *seat, struct block *block, size_t size)
{
    mh_heap *heap = mh_heap_at((int)random_below(seat, 2));
    block->size = size;
    block->start = mh_heap_malloc(heap, size);
    check_new(block, MIN_ALIGNMENT);
    require(mh_heap_of(block->start) == heap, "a heap gave another's block", block->start);
    fill(seat, block);
}

static void release(struct block *block)
{
    if (block->start) {
        check(block, block->size);
        free(block->start);
        block->start = NULL;
    }
}

static void resize(struct seat *seat, struct block *block, size_t size)
{
    require(mh_heap_of(block->start) != NULL, "a live block has no heap", block->start);
    block->start = realloc(block->start, size);
    check_new(&(struct block){block->start, size, 0}, MIN_ALIGNMENT);
    check(block, min_size(size, block->size));
    block->size = size;
    fill(seat, block);
}

static void trade(struct block *block, size_t slot)
{
    slot %= EXCHANGE_SLOTS;
    if (__atomic_test_and_set(&exchange[slot].busy, __ATOMIC_ACQUIRE))
        return;
    struct block theirs = exchange[slot].block;
    exchange[slot].block = *block;
    *block = theirs;
    __atomic_clear(&exchange[slot].busy, __ATOMIC_RELEASE);
}

/* Runs of one size fill and empty whole slabs, which single blocks hardly ever do. */
static void burst(struct seat *seat)
{
    size_t size = random_size(seat);
    size_t count = 1 + random_below(seat, min_size(LONGEST_BURST, 1 + BYTES_PER_BURST / size));
    struct block *blocks = &seat->blocks[random_below(seat, BLOCKS_PER_SEAT - count)];
    for (size_t nth = 0; nth < count; nth++) {
        release(&blocks[nth]);
        allocate(seat, &blocks[nth], size);
    }
    if (one_in(seat, 2)) {
        size_t slot = random_below(seat, EXCHANGE_SLOTS);
        for (size_t nth = 0; nth < count; nth++)
            trade(&blocks[nth], slot + nth);
    }
    size_t survivor_step = 1 + random_below(seat, 200);
    for (size_t nth = 0; nth < count; nth++) {
        if ((nth + 1) % survivor_step != 0)
            release(&blocks[nth]);
    }
}

/* Growth by steps reaches the paths that extend a run in place or remap it. */
static void grow_buffer(struct seat *seat, struct block *block)
{
    size_t final_size = (128 * KIB) << random_below(seat, 10);
    release(block);
    allocate(seat, block, random_size(seat));
    while (block->size < final_size)
        resize(seat, block, 2 * block->size + random_below(seat, 64 * KIB));
    release(block);
}

void traffic_step(struct seat *seat)
{
    /* Most steps go to a few slots, so that the same bins are pushed and popped all the time. */
    struct block *block = &seat->blocks[random_below(seat, one_in(seat, 4) ? BLOCKS_PER_SEAT : 16)];
    if (one_in(seat, 1000))
        burst(seat);
    else if (one_in(seat, 20000))
        grow_buffer(seat, block);
    else if (!block->start && seat->names_heaps && one_in(seat, 20))
        allocate_in_named_heap(seat, block, random_size(seat));
    else if (!block->start)
        allocate(seat, block, random_size(seat));
    else if (one_in(seat, 4))
        trade(block, random_below(seat, EXCHANGE_SLOTS));
    else if (one_in(seat, 10))
        resize(seat, block, random_size(seat));
    else if (one_in(seat, 10))
        resize(seat, block, 1 + block->size / 2 + random_below(seat, block->size));
    else
        release(block);
}

void traffic_clear_seat(struct seat *seat)
{
    for (size_t nth = 0; nth < BLOCKS_PER_SEAT; nth++)
        release(&seat->blocks[nth]);
}

void traffic_clear_exchange(void)
{
    for (size_t slot = 0; slot < EXCHANGE_SLOTS; slot++)
        release(&exchange[slot].block);
}
