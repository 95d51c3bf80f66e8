#include "heaps/policies/default/slab.h"

#include "heaps/base/meta.h"
#include "heaps/os/os.h"
#include "heaps/pages/residency.h"
#include "heaps/policies/default/size_class.h"

#define USUAL_SIZE (64 * KIB)
#define LARGEST_SIZE (64 * SLAB_PART) /* one word of bits */
#define SLABS_PER_CLASS 8             /* before they grow */
#define LARGE_SLABS_PER_CLASS 32      /* before they grow past the usual size */
#define FEWEST_BLOCKS 2
#define MOST_BLOCKS 4096
#define LEFTOVER_DIVISOR 64
#define MOST_LEFTOVER_DIVISOR 8
#define STAGGER_STEP (7 * (size_t)CACHE_LINE)
#define LARGEST_STAGGERED (SLAB_PART / 4)

/* For bitmaps of up to 8, 16, 32 and 64 words. */
static struct meta_sharded_kind slab_records[] = {
    {.size = sizeof(struct slab) + 64},
    {.size = sizeof(struct slab) + 128},
    {.size = sizeof(struct slab) + 256},
    {.size = sizeof(struct slab) + 512},
};

static size_t bitmap_words(size_t capacity)
{
    return (capacity + 63) / 64;
}

static struct meta_sharded_kind *records_for(size_t capacity)
{
    return &slab_records[ceil_log2((bitmap_words(capacity) + 7) / 8)];
}

size_t slab_size_for_class(unsigned size_class, size_t class_bytes)
{
    size_t block_size = size_of_class(size_class);
    size_t unit = slab_alignment();
    size_t wanted = max_size(min_size(class_bytes / SLABS_PER_CLASS, USUAL_SIZE),
                             min_size(class_bytes / LARGE_SLABS_PER_CLASS, LARGEST_SIZE));
    wanted = min_size(wanted, MOST_BLOCKS * block_size);
    size_t best = round_up(max_size(wanted, FEWEST_BLOCKS * block_size), unit);
    /* A larger slab may leave less after its last block, which pays once the class has many. */
    size_t largest = min_size(class_bytes / SLABS_PER_CLASS * 2, LARGEST_SIZE);
    for (size_t size = best + unit;
         best % block_size > best / (size <= largest ? LEFTOVER_DIVISOR : MOST_LEFTOVER_DIVISOR);
         size += unit) {
        if (size % block_size * best < best % block_size * size)
            best = size;
    }
    return best;
}

/* The number of blocks that start before `offset`. */
static size_t blocks_before(const struct slab *slab, size_t offset)
{
    size_t blocks = (offset * slab->face.reciprocal) >> 32; /* the quotient, or one too many */
    blocks += blocks * slab->face.block_size < offset;
    blocks -= blocks > 0 && (blocks - 1) * slab->face.block_size >= offset;
    return min_size(blocks, slab->capacity);
}

static void set_unmarked(struct slab *slab, uint64_t parts)
{
    size_t blocks = parts ? blocks_before(slab, lowest_bit(parts) * SLAB_PART) : slab->capacity;
    size_t bytes = blocks * slab->face.block_size;
    STORE(slab->unmarked, parts);
    STORE(slab->face.checked_bytes, (uint32_t)bytes);
    STORE(slab->face.bound, bytes * slab->face.multiplier);
}

struct slab *slab_create(struct run *run, unsigned size_class, uint64_t absent, unsigned shard)
{
    uint32_t block_size = (uint32_t)size_of_class(size_class);
    uint32_t capacity = (uint32_t)run->size / block_size;
    struct slab *slab = meta_allocate_sharded(records_for(capacity), shard);
    if (!slab)
        return NULL;
    STORE(slab->face.multiplier, UINT64_MAX / block_size + 2);
    STORE(slab->face.start, run->start);
    STORE(slab->face.block_size, block_size);
    slab->face.reciprocal = UINT32_MAX / block_size + 1;
    slab->face.size_class = (uint8_t)size_class;
    slab->capacity = (uint16_t)capacity;
    slab->used = slab->first_choice = 0;
    slab->was_purged = slab->is_purging = slab->purges_again = false;
    slab->parts = (uint8_t)(run->size >> SLAB_PART_SHIFT);
    STORE(slab->unmarked, bit_range(0, slab->parts - 1U));
    slab->absent = absent & slab->unmarked;
    size_t last_word = bitmap_words(capacity) - 1;
    for (size_t word = 0; word < last_word; word++)
        slab->free_bits[word] = UINT64_MAX;
    slab->free_bits[last_word] = bit_range(0, (capacity - 1) % 64);
    return slab;
}

void slab_destroy(struct slab *slab)
{
    STORE(slab->face.bound, 0);
    STORE(slab->face.checked_bytes, 0);
    meta_free_sharded(records_for(slab->capacity), slab);
}

void slab_stagger(struct slab *slab)
{
    /* The block ends in the first part, so no more pages are touched. */
    size_t offset = slab->face.size_class * STAGGER_STEP % (SLAB_PART - LARGEST_STAGGERED);
    if (slab->face.block_size <= LARGEST_STAGGERED)
        slab->first_choice = (uint8_t)slab_index_of(slab, slab->face.start + offset);
}

void slab_set_owner(struct slab *slab, struct pool *pool, struct bin *bin, uint64_t token)
{
    /* The last owner may be in free, which reads `bin` and then `bias`. If it sees the new bin it
     * fails the test; if it passes, the block goes to its own bin and finds its way from there. */
    STORE(slab->face.bias, (uintptr_t)slab->face.start * slab->face.multiplier + token);
    STORE_RELEASE(slab->face.bin, bin);
    STORE_RELEASE(slab->face.pool, pool);
}

bool slab_has_block_at(const struct slab *slab, const void *pointer)
{
    size_t index = slab_index_of(slab, pointer);
    return index < slab->capacity && slab->face.start + index * slab->face.block_size == pointer;
}

bool slab_is_unmarked_at(const struct slab *slab, const void *pointer)
{
    size_t part = (size_t)((const char *)pointer - slab->face.start) >> SLAB_PART_SHIFT;
    return (LOAD(slab->unmarked) >> part) & 1;
}

/* The lowest of the set bits that stand together. */
static uint64_t first_stretch(uint64_t parts)
{
    return parts & ~(parts + (parts & -parts));
}

/* One call for each stretch, which is cheaper than a fault on each page. */
static void populate_parts(const struct slab *slab, uint64_t parts)
{
    for (uint64_t stretch; (stretch = first_stretch(parts)); parts ^= stretch) {
        size_t from = (lowest_bit(stretch) * SLAB_PART) & -os_page_size();
        os_populate(slab->face.start + from, (floor_log2(stretch) + 1) * SLAB_PART - from);
    }
}

/* Those that hold a mark, or will be touched whatever the program does with its blocks. */
static uint64_t parts_sure_to_be_used(const struct slab *slab, uint64_t parts)
{
    size_t block_size = slab->face.block_size;
    if (block_size <= LARGEST_DENSE_BLOCK)
        return parts;
    uint64_t starts = 0;
    for (size_t index = 0; index < slab->capacity; index++)
        starts |= (uint64_t)1 << (index * block_size >> SLAB_PART_SHIFT);
    return parts & starts;
}

static void mark_parts(struct slab *slab, uint64_t parts)
{
    size_t block_size = slab->face.block_size;
    if (parts & slab->absent)
        populate_parts(slab, parts_sure_to_be_used(slab, parts & slab->absent));
    for (uint64_t left = parts; left; left &= left - 1) {
        size_t offset = lowest_bit(left) * SLAB_PART;
        char *block = slab->face.start + blocks_before(slab, offset) * block_size;
        char *end = slab->face.start + blocks_before(slab, offset + SLAB_PART) * block_size;
        for (; block < end; block += block_size)
            *(block_word *)block = FREE_MARK;
    }
    slab->absent &= ~parts;
    set_unmarked(slab, slab->unmarked & ~parts);
}

/* How many blocks, from the first, can be used for at most `fresh_bytes` of pages that are not
 * resident. Any allowance reaches at least one more block than none. */
static size_t blocks_within_reach(const struct slab *slab, size_t fresh_bytes)
{
    if (!slab->absent)
        return slab->capacity;
    size_t resident = lowest_bit(slab->absent) * SLAB_PART;
    size_t block_size = slab->face.block_size;
    size_t blocks = (resident + fresh_bytes) / block_size;
    if (fresh_bytes > 0)
        blocks = max_size(blocks, resident / block_size + 1);
    return min_size(blocks, slab->capacity);
}

/* Clears the bits of up to `wanted` blocks from the first choice up to `reach`. */
static size_t take_bits(struct slab *slab, void **end, size_t wanted, size_t reach)
{
    size_t block_size = slab->face.block_size;
    void **out = end, **stop = end - min_size(wanted, (size_t)slab->capacity - slab->used);
    uint64_t within = UINT64_MAX << (slab->first_choice % 64);
    for (size_t first = slab->first_choice & -(size_t)64; first < reach && out != stop;
         first += 64, within = UINT64_MAX) {
        uint64_t *word = &slab->free_bits[first / 64];
        if (reach - first < 64)
            within &= bit_range(0, reach - first - 1);
        uint64_t bits = *word & within;
        char *base = slab->face.start + first * block_size;
        if (bits == UINT64_MAX && out - stop >= 64) {
#pragma GCC unroll 8
            for (size_t index = 0; index < 64; index++)
                *--out = base + index * block_size;
            bits = 0;
        }
        for (; bits && out != stop; bits &= bits - 1)
            *--out = base + lowest_bit(bits) * block_size;
        *word = (*word & ~within) | bits;
    }
    return (size_t)(end - out);
}

size_t slab_take(struct slab *slab, void **end, size_t wanted, size_t fresh_bytes)
{
    size_t reach = blocks_within_reach(slab, fresh_bytes);
    size_t count;
    /* A second pass, from the start, once nothing is left beyond the first choice. */
    while ((count = take_bits(slab, end, wanted, reach)) == 0 && reach > 0 && slab->first_choice)
        slab->first_choice = 0;
    slab->used = (uint16_t)(slab->used + count);
    if (slab->unmarked && count > 0) {
        /* Only taken and live blocks lie between the first and the last taken. */
        size_t first = (size_t)((char *)end[-1] - slab->face.start);
        size_t last =
            (size_t)((char *)*(end - count) - slab->face.start) + slab->face.block_size - 1;
        uint64_t parts = bit_range(first >> SLAB_PART_SHIFT, last >> SLAB_PART_SHIFT);
        if (parts & slab->unmarked)
            mark_parts(slab, parts & slab->unmarked);
    }
    return count;
}

static bool is_free_between(const struct slab *slab, size_t from, size_t to)
{
    size_t end = blocks_before(slab, to);
    for (size_t index = from / slab->face.block_size; index < end; index = (index | 63) + 1) {
        uint64_t wanted = bit_range(index % 64, min_size(end - 1, index | 63) % 64);
        if ((slab->free_bits[index / 64] & wanted) != wanted)
            return false;
    }
    return true;
}

static uint64_t parts_between(size_t from, size_t to)
{
    return bit_range(from >> SLAB_PART_SHIFT, (to - 1) >> SLAB_PART_SHIFT);
}

uint64_t slab_unmark_free_pages(struct slab *slab, size_t from, size_t to)
{
    size_t page = os_page_size();
    uint64_t unmarked = 0;
    for (from &= -page; from < to; from += page) {
        size_t end = from;
        while (end < to && is_free_between(slab, end, end + page))
            end += page;
        uint64_t parts = end > from ? parts_between(from, end) : 0;
        if (parts & ~slab->absent)
            unmarked |= parts;
        from = end;
    }
    if (unmarked)
        set_unmarked(slab, slab->unmarked | unmarked);
    return unmarked;
}

uint64_t slab_purge_parts(const struct slab *slab, uint64_t parts)
{
    uint64_t purged = 0;
    for (uint64_t stretch; (stretch = first_stretch(parts)); parts ^= stretch) {
        size_t from = lowest_bit(stretch) * SLAB_PART, to = (floor_log2(stretch) + 1) * SLAB_PART;
        if (residency_purge(slab->face.start + from, to - from))
            purged |= stretch;
    }
    return purged;
}

struct heap_damage slab_verify(const struct slab *slab)
{
    size_t free_blocks = 0;
    for (size_t index = 0; index < slab->capacity; index++) {
        const char *block = slab->face.start + index * slab->face.block_size;
        if (!slab_has_free(slab, index))
            continue;
        free_blocks++;
        if (!slab_is_unmarked_at(slab, block) && *(const block_word *)block != FREE_MARK)
            return (struct heap_damage){"a freed block was written to", block};
    }
    if (free_blocks + slab->used != slab->capacity)
        return (struct heap_damage){"a slab's bitmap disagrees with its count", slab->face.start};
    for (uint64_t parts = slab->unmarked | slab->absent; parts; parts &= parts - 1) {
        size_t offset = lowest_bit(parts) * SLAB_PART;
        if (!is_free_between(slab, offset, offset + SLAB_PART))
            return (struct heap_damage){"a purged page is in use", slab->face.start + offset};
    }
    return (struct heap_damage){NULL, NULL};
}
