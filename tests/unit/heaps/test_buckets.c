/* The 3.1 policy's headers and runs. */
#include "heaps/pages/page_map.h"
#include "heaps/policies/legacy/buckets.h"
#include "tests/unit/engine_support.h"

#define BUCKET 11
#define BLOCKS 200

static struct heap *legacy_heap(void)
{
    configure("policy:3.1");
    return engine_heap_of(malloc(1));
}

START_TEST(a_seal_shows_any_changed_bit_and_any_move)
{
    struct legacy_heap state = {.secret = 0x1234567};
    struct header headers[2];
    for (enum header_state written = HEADER_LIVE; written < HEADER_DAMAGED; written++) {
        header_write(&state, &headers[0], written, &headers[1]);
        for (unsigned bit = 0; bit < 8 * sizeof(struct header); bit++) {
            EXPECT_EQUAL(header_read(&state, &headers[0]), written);
            ((unsigned char *)headers)[bit / 8] ^= 1U << bit % 8;
            EXPECT_FOR(header_read(&state, &headers[0]) == HEADER_DAMAGED, written, bit);
            ((unsigned char *)headers)[bit / 8] ^= 1U << bit % 8;
        }
        headers[1] = headers[0];
        EXPECT_EQUAL(header_read(&state, &headers[1]), HEADER_DAMAGED);
    }
}
END_TEST

START_TEST(every_block_lies_between_two_headers_in_its_run)
{
    struct heap *heap = legacy_heap();
    for (unsigned bucket = SMALLEST_BUCKET; bucket <= LARGEST_SHARING_BUCKET + 4; bucket++) {
        size_t span = (size_t)1 << bucket, size = bucket_usable_size(bucket);
        for (size_t carved = 0; carved < 4 * SLAB_UNIT + 20 * span; carved += span) {
            char *block = opaque_pointer(malloc(size));
            struct run *run = page_map_find(block);
            struct header *next = header_after(header_of(block), bucket);
            EXPECT_FOR(run->legacy.bucket == bucket && engine_usable_size(block) == size, bucket,
                       0);
            EXPECT(bucket > LARGEST_SHARING_BUCKET || is_aligned(block, span));
            EXPECT((char *)header_of(block) >= run->start && (char *)(next + 1) <= run_end(run));
            EXPECT_EQUAL(header_read(heap->legacy, header_of(block)), HEADER_LIVE);
            EXPECT(header_read(heap->legacy, next) != HEADER_DAMAGED);
            EXPECT(buckets_is_block(run, block) && !buckets_is_block(run, block + span / 2));
            EXPECT(!buckets_is_block(run, run->start) && !buckets_is_block(run, run_end(run)));
        }
        EXPECT_EQUAL(engine_usable_size(malloc(size + 1)), bucket_usable_size(bucket + 1));
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

static char *blocks[BLOCKS];

static void allocate_blocks(void)
{
    for (unsigned nth = 0; nth < BLOCKS; nth++) {
        blocks[nth] = malloc(bucket_usable_size(BUCKET));
        fill_pattern(blocks[nth], bucket_usable_size(BUCKET), nth);
    }
}

START_TEST(blocks_come_back_last_in_first_out_with_every_byte)
{
    legacy_heap();
    allocate_blocks();
    for (unsigned nth = 0; nth < BLOCKS; nth++)
        free(blocks[nth]);
    engine_disclaim();
    for (unsigned nth = BLOCKS; nth-- > 0;) {
        char *block = malloc(bucket_usable_size(BUCKET));
        EXPECT_FOR(block == blocks[nth] && holds_pattern(block, bucket_usable_size(BUCKET), nth),
                   nth, 0);
    }
}
END_TEST

START_TEST(only_runs_without_a_live_block_are_released)
{
    struct heap *heap = legacy_heap();
    allocate_blocks();
    char *survivor = blocks[BLOCKS / 2];
    struct run *kept = page_map_find(survivor);
    for (unsigned nth = 0; nth < BLOCKS; nth++) {
        char *block = blocks[nth * 77 % BLOCKS]; /* so that the list weaves between the runs */
        if (block != survivor)
            free(block);
    }
    buckets_release_free_runs(heap);
    size_t kept_blocks = 0;
    for (unsigned nth = 0; nth < BLOCKS; nth++) {
        bool is_kept = buckets_is_block(kept, blocks[nth]);
        EXPECT_FOR((engine_usable_size(blocks[nth]) > 0) == is_kept, nth, is_kept);
        kept_blocks += is_kept;
    }
    EXPECT(kept_blocks < BLOCKS && holds_pattern(survivor, bucket_usable_size(BUCKET), BLOCKS / 2));
    EXPECT_EQUAL(heap->legacy->buckets[BUCKET].free_count, kept_blocks - 1);
    allocate_blocks();
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_damaged_list_is_not_followed_into_a_release)
{
    struct heap *heap = legacy_heap();
    allocate_blocks();
    for (unsigned nth = 0; nth < BLOCKS; nth++)
        free(blocks[nth]);
    size_t used = heap->store.used_bytes;
    header_of(blocks[BLOCKS - 1])->next_free = (struct header *)16;
    buckets_release_free_runs(heap);
    EXPECT_EQUAL(heap->store.used_bytes, used);
}
END_TEST

CHECK_MAIN("buckets", a_seal_shows_any_changed_bit_and_any_move,
           every_block_lies_between_two_headers_in_its_run,
           blocks_come_back_last_in_first_out_with_every_byte,
           only_runs_without_a_live_block_are_released,
           a_damaged_list_is_not_followed_into_a_release)
