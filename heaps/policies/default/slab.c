#include "heaps/policies/default/slab.h"

#include "heaps/base/meta.h"
#include "heaps/base/tuning.h"
#include "heaps/policies/default/bin.h"

#define LARGEST_SIZE (256 * KIB) /* a word has a bit for each of its pages */
#define MOST_BLOCKS 4096
#define SLABS_PER_CLASS 16 /* before they grow */
/* The part of a slab that may be left over after its last block. */
#define LEFTOVER_DIVISOR 64
/* An odd number of cache lines, so that successive classes start in different sets. */
#define STAGGER_STEP (7 * (size_t)CACHE_LINE)

/* For bitmaps of up to 8, 16, 32 and 64 words. */
static struct meta_sharded_kind slab_records[] = {
    {.size = sizeof(struct slab) + 64},
    {.size = sizeof(struct slab) + 128},
    {.size = sizeof(struct slab) + 256},
    {.size = sizeof(struct slab) + 512},
};

static struct meta_sharded_kind *records_for(size_t capacity)
{
    return &slab_records[ceil_log2((capacity + 511) / 512)];
}

size_t slab_size_for_class(unsigned size_class, size_t class_bytes)
{
    size_t block_size = size_of_class(size_class), unit = slab_alignment();
    size_t wanted = min_size(class_bytes / SLABS_PER_CLASS, MOST_BLOCKS * block_size);
    size_t best = min_size(round_up(max_size(wanted, 2 * block_size), unit), LARGEST_SIZE);
    /* Whole pages that are left over are never touched, unless the class gets huge pages. */
    size_t part = block_size > LARGEST_DENSE_BLOCK ? os_page_size() - 1 : SIZE_MAX;
    for (size_t size = best + unit;
         (best % block_size & part) > best / LEFTOVER_DIVISOR && size <= LARGEST_SIZE;
         size += unit) {
        if (size % block_size * best < best % block_size * size)
            best = size;
    }
    return best;
}

static uint64_t all_pages(const struct slab *slab)
{
    return bit_range(0, pages_in(slab->face.size) - 1);
}

/* Those that the bytes from `from` up to `to` touch. */
static uint64_t pages_under(size_t from, size_t to)
{
    return bit_range(pages_in(from), pages_in(to - 1));
}

/* The number of blocks that start before a page. */
static size_t blocks_before(const struct slab *slab, size_t page)
{
    return min_size(slab_blocks_in(slab, page * os_page_size() + slab->face.block_size - 1),
                    slab->capacity);
}

static void set_unmarked(struct slab *slab, uint64_t pages)
{
    size_t blocks = pages ? blocks_before(slab, lowest_bit(pages)) : slab->capacity;
    STORE(slab->face.unmarked, pages);
    STORE(slab->face.bound, blocks * slab->face.block_size * slab->face.multiplier);
}

struct slab *slab_create(struct run *run, unsigned size_class, bool is_first)
{
    struct heap *heap = heap_of_run(run);
    uint32_t block_size = (uint32_t)size_of_class(size_class);
    uint32_t capacity = (uint32_t)run->size / block_size;
    struct slab *slab = meta_allocate_sharded(records_for(capacity), heap->store.free.shard);
    if (!slab)
        return NULL;
    struct slab_face *face = &slab->face;
    STORE(face->multiplier, UINT64_MAX / block_size + 2);
    STORE(face->bias,
          (uintptr_t)run->start * face->multiplier +
              bin_key(heap, size_class, !LOAD(heap->created) && tuning_allows_mixing()));
    STORE(face->start, run->start);
    STORE(face->heap, heap);
    STORE(face->size, (uint32_t)run->size);
    STORE(face->block_size, (uint16_t)block_size);
    STORE(face->bin_offset, (uint16_t)(size_class * sizeof(struct bin)));
    STORE(face->created_heap, LOAD(heap->created) ? (uint16_t)heap->number : 0);
    STORE(face->cache_slot, (uint8_t)cache_slot_for(heap, block_size));
    STORE(face->size_class, (uint8_t)size_class);
    STORE(face->unmarked, all_pages(slab));
    slab->absent = run->absent;
    slab->free_pages = all_pages(slab) & ~slab->absent;
    slab->capacity = (uint16_t)capacity;
    slab->used = slab->purgers = slab->state = slab->queue = slab->queued_pages = 0;
    slab->was_purged = false;
    slab->is_fresh = run->dirty_bytes == 0;
    /* The first block that is handed out ends in the first 4 KiB, so no more pages are touched. */
    size_t offset = is_first && block_size <= KIB ? size_class * STAGGER_STEP % (3 * KIB) : 0;
    slab->first_choice = (uint8_t)slab_blocks_in(slab, offset);
    size_t last_word = (capacity - 1) / 64;
    for (size_t word = 0; word < last_word; word++)
        slab->free_bits[word] = UINT64_MAX;
    slab->free_bits[last_word] = bit_range(0, (capacity - 1) % 64);
    return slab;
}

void slab_destroy(struct slab *slab, struct run *run)
{
    run->absent = slab->absent;
    STORE(slab->face.bound, 0);
    STORE(slab->face.size, 0);
    meta_free_sharded(records_for(slab->capacity), slab);
}

static void mark_pages(struct slab *slab, uint64_t pages)
{
    size_t block_size = slab->face.block_size;
    for (uint64_t left = pages, stretch; (stretch = first_stretch(left)); left ^= stretch) {
        char *block = slab->face.start + blocks_before(slab, lowest_bit(stretch)) * block_size;
        char *end = slab->face.start + blocks_before(slab, floor_log2(stretch) + 1) * block_size;
        for (; block < end; block += block_size)
            *(block_word *)block = FREE_MARK;
    }
    set_unmarked(slab, slab->face.unmarked & ~pages);
}

/* Clears the bits of up to `wanted` blocks from number `from` up to `to`. */
static size_t take_bits(struct slab *slab, void **end, size_t wanted, size_t from, size_t to)
{
    size_t block_size = slab->face.block_size;
    void **out = end, **stop = end - wanted;
    uint64_t within = UINT64_MAX << (from % 64);
    for (size_t first = from & -(size_t)64; first < to && out != stop;
         first += 64, within = UINT64_MAX) {
        uint64_t *word = &slab->free_bits[first / 64];
        if (to - first < 64)
            within &= bit_range(0, to - first - 1);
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

static size_t take_from_stretch(struct slab *slab, void **end, size_t wanted, uint64_t stretch)
{
    size_t from = max_size(blocks_before(slab, lowest_bit(stretch)), slab->first_choice);
    size_t to = slab_blocks_in(slab, (floor_log2(stretch) + 1) * os_page_size());
    size_t count = take_bits(slab, end, wanted, from, to);
    if (count > 0 && (slab->free_pages | slab->face.unmarked)) {
        /* No block is free between the first and the last that were taken. */
        uint64_t pages = pages_under((size_t)((char *)end[-1] - slab->face.start),
                                     (size_t)((char *)*(end - count) - slab->face.start) +
                                         slab->face.block_size);
        slab->free_pages &= ~pages;
        if (pages & slab->face.unmarked)
            mark_pages(slab, pages & slab->face.unmarked);
    }
    return count;
}

size_t slab_take(struct slab *slab, void **end, size_t wanted)
{
    size_t count = 0;
    if (slab->absent == all_pages(slab))
        return 0;
    wanted = min_size(wanted, (size_t)slab->capacity - slab->used);
    for (;; slab->first_choice = 0) {
        uint64_t held = all_pages(slab) & ~slab->absent;
        for (uint64_t stretch; count < wanted && (stretch = first_stretch(held)); held ^= stretch)
            count += take_from_stretch(slab, end - count, wanted - count, stretch);
        if (count == wanted || slab->first_choice == 0)
            break;
    }
    slab->used = (uint16_t)(slab->used + count);
    return count;
}

/* The pages that lie wholly under the free blocks next to number `index`, which is free. The search
 * stops once it is a page away, so it may leave out pages that were free before. Gives the number
 * of the first block after those. */
ALWAYS_INLINE uint64_t free_pages_around(const struct slab *slab, size_t index, size_t page,
                                         size_t *end)
{
    size_t block_size = slab->face.block_size, word = index / 64;
    uint64_t above = ~slab->free_bits[word] & UINT64_MAX << (index % 64);
    uint64_t below = ~slab->free_bits[word] & ~(UINT64_MAX << (index % 64));
    size_t high = word, low = word, last = (slab->capacity - 1U) / 64;
    while (!above && high < last && (high - word) * 64 * block_size < page)
        above = ~slab->free_bits[++high];
    while (!below && low > 0 && (word - low) * 64 * block_size < page)
        below = ~slab->free_bits[--low];
    *end = high * 64 + (above ? lowest_bit(above) : 64);
    size_t first = low * 64 + (below ? floor_log2(below) + 1 : 0);
    if (likely((*end - first) * block_size < page && *end < slab->capacity))
        return 0;
    size_t from = pages_in(first * block_size + page - 1);
    size_t to = pages_in(*end >= slab->capacity ? slab->face.size : *end * block_size);
    return from < to ? bit_range(from, to - 1) : 0;
}

/* One of the blocks is free already, or is there twice. Returns how many bits were really set. */
static COLD size_t accept_with_repeats(struct slab *slab, void *const *next, void *const *end)
{
    size_t count = 0;
    for (; next < end; next++) {
        size_t index = slab_index_of(slab, *next);
        if (slab_has_free(slab, index))
            fault_note(FAULT_DOUBLE_FREE, *next);
        else
            count++;
        slab->free_bits[index / 64] |= (uint64_t)1 << (index % 64);
    }
    return count;
}

/* Blocks tend to come in order, so those of one bitmap word are gathered in a register. */
size_t slab_accept(struct slab *slab, void *const *blocks, size_t count)
{
    void *const *next = blocks, *const *end = blocks + count;
    uintptr_t start = (uintptr_t)slab->face.start;
    size_t size = slab->face.size, offset = (uintptr_t)*next - start, freed = 0;
    size_t page = os_page_size();
    uint64_t pages = 0;
    do {
        void *const *first = next;
        size_t index = slab_blocks_in(slab, offset), word = index / 64;
        uint64_t bits = 0, sum = 0; /* they differ if a bit comes twice */
        do {
            uint64_t bit = (uint64_t)1 << (index % 64);
            bits |= bit;
            sum += bit;
            offset = ++next < end ? (uintptr_t)*next - start : size;
            index = slab_blocks_in(slab, offset);
        } while (offset < size && index / 64 == word);
        if (likely(bits == sum && !(slab->free_bits[word] & bits))) {
            slab->free_bits[word] |= bits;
            freed += (size_t)(next - first);
        } else {
            freed += accept_with_repeats(slab, first, next);
        }
        for (size_t after; bits; bits = after / 64 > word ? 0 : bits & UINT64_MAX << (after % 64))
            pages |= free_pages_around(slab, word * 64 + lowest_bit(bits), page, &after);
    } while (offset < size);
    slab->used = (uint16_t)(slab->used - freed);
    slab->free_pages |= pages & ~slab->absent;
    return (size_t)(next - blocks);
}

uint64_t slab_next_pages(const struct slab *slab, size_t more_bytes)
{
    size_t word = 0, block_size = slab->face.block_size;
    while (!slab->free_bits[word])
        word++;
    size_t first = word * 64 + lowest_bit(slab->free_bits[word]);
    size_t end = min_size(first + 1 + slab_blocks_in(slab, more_bytes), slab->capacity);
    return pages_under(first * block_size, end * block_size) & slab->absent;
}

void slab_hold_pages(struct slab *slab, uint64_t pages)
{
    slab->absent &= ~pages;
    slab->free_pages |= pages;
    /* One call is cheaper than a fault on each page, but only these are sure to be touched. */
    if (slab->face.block_size > LARGEST_DENSE_BLOCK || (pages & (pages - 1)) == 0)
        return;
    for (uint64_t stretch; (stretch = first_stretch(pages)); pages ^= stretch)
        os_populate(slab->face.start + lowest_bit(stretch) * os_page_size(),
                    bytes_in_pages(stretch));
}

uint64_t slab_give_up_free_pages(struct slab *slab)
{
    uint64_t pages = slab->free_pages;
    slab->free_pages = 0;
    slab->absent |= pages;
    slab->was_purged = true;
    slab->is_fresh = false;
    set_unmarked(slab, slab->face.unmarked | pages);
    return pages;
}

uint64_t slab_purge(const struct slab *slab, uint64_t pages, uint64_t absent)
{
    uint64_t refused = 0;
    for (uint64_t stretch; (stretch = first_stretch(absent)); absent ^= stretch) {
        if (!(stretch & pages))
            continue;
        size_t first = lowest_bit(stretch & pages), count = floor_log2(stretch & pages) + 1 - first;
        if (!residency_purge(slab->face.start + first * os_page_size(), count * os_page_size()))
            refused |= stretch & pages;
    }
    return refused;
}

struct heap_damage slab_verify(const struct slab *slab)
{
    size_t used = 0, block_size = slab->face.block_size;
    uint64_t used_pages = 0;
    for (size_t index = 0; index < slab->capacity; index++) {
        const char *block = slab->face.start + index * block_size;
        if (!slab_has_free(slab, index)) {
            used++;
            used_pages |= pages_under(index * block_size, (index + 1) * block_size);
        } else if (!slab_is_unmarked_at(slab, block) && looks_live(block)) {
            return (struct heap_damage){"a freed block was written to", block};
        }
    }
    if (used != slab->used)
        return (struct heap_damage){"a slab's bitmap disagrees with its count", slab->face.start};
    if (used_pages & (slab->face.unmarked | slab->free_pages))
        return (struct heap_damage){"a free or purged page is in use", slab->face.start};
    /* A page that the system would not take stays unmarked, and is no longer counted as free. */
    if ((used_pages | slab->free_pages | slab->face.unmarked) != all_pages(slab) ||
        slab->absent & (slab->free_pages | ~slab->face.unmarked))
        return (struct heap_damage){"a slab's masks of pages disagree", slab->face.start};
    return (struct heap_damage){NULL, NULL};
}
