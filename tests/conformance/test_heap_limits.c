/* The limit of one heap, and of the process. */
#include <string.h>
#include <unistd.h>

#include "tests/conformance/heap_support.h"

#define LIMIT (16 * MIB)
#define USABLE_PART (LIMIT * 85 / 100)

static bool is_legacy(const mh_heap *heap)
{
    return strcmp(stats_of(heap).policy, "3.1") == 0;
}

/* One heap serves all sizes in turn, so each also shows that the last one's room came back. */
START_TEST(most_of_a_limit_is_usable_for_small_blocks_of_any_size)
{
    mh_heap *heap = create("limit:16M");
    size_t header = is_legacy(heap) ? 16 : 0;
    for (size_t size = header ? 49 : 16; size + header <= 32 * KIB;) {
        struct chain chain = {heap, size, .most = 0};
        chain_grow(&chain);
        ck_assert_msg(chain.usable_bytes >= USABLE_PART, "%zu bytes in blocks of %zu",
                      chain.usable_bytes, size);
        ck_assert_uint_le(stats_of(heap).acquired, LIMIT);
        size = chain.usable_bytes / chain.count + 1;
        chain_free(&chain);
    }
    ck_assert_uint_le(stats_of(heap).peak, LIMIT);
}
END_TEST

struct mixture {
    mh_heap *heap;
    size_t largest, requests, usable_bytes;
    bool is_full;
};

static void add_to_mixture(void *argument)
{
    struct mixture *mixture = argument;
    for (int nth = 0; nth < 50 && !mixture->is_full; nth++) {
        size_t size = 1 + mixture->requests++ * 7919 % mixture->largest;
        void *block = mh_heap_malloc(mixture->heap, size);
        mixture->usable_bytes += malloc_usable_size(block);
        mixture->is_full = !block;
    }
}

START_TEST(most_of_a_limit_is_usable_for_many_sizes_and_threads)
{
    struct worker workers[24];
    for (size_t nth = 0; nth < COUNT_OF(workers); nth++)
        worker_start(&workers[nth]);
    /* Pages of 64 KiB double the smallest slab, and so the limit that the promise needs. */
    size_t scale = page_bytes() > 32 * KIB ? 2 : 1;
    for (size_t largest = 256; largest <= 4 * KIB; largest *= 4) {
        struct mixture mixture = {.heap = create(NULL), .largest = largest};
        ck_assert_int_eq(mh_heap_set_limit(mixture.heap, scale * LIMIT), 0);
        for (size_t turn = 0; !mixture.is_full; turn++)
            worker_run(&workers[turn % COUNT_OF(workers)], add_to_mixture, &mixture);
        ck_assert_uint_ge(mixture.usable_bytes, scale * USABLE_PART);
    }
    for (size_t nth = 0; nth < COUNT_OF(workers); nth++)
        worker_stop(&workers[nth]);
}
END_TEST

START_TEST(huge_pages_never_take_a_heap_past_its_limit)
{
    ck_assert_int_eq(mh_configure("hugepages:on"), 0);
    for (size_t limit = LIMIT; limit < LIMIT + 2 * MIB; limit += 192 * KIB) {
        struct chain chain = {create(NULL), 900 * KIB, .most = 0};
        ck_assert_int_eq(mh_heap_set_limit(chain.heap, limit), 0);
        for (chain.most = 1; chain.count + 1 == chain.most; chain.most++) {
            chain_grow(&chain);
            ck_assert_uint_le(stats_of(chain.heap).acquired, limit);
        }
    }
}
END_TEST

START_TEST(other_heaps_carry_on_and_freeing_makes_room)
{
    mh_heap *heap = create("limit:2M"), *other = create("limit:2M");
    struct chain chain = {heap, 200, .most = 0};
    chain_grow(&chain);
    ck_assert_uint_eq(stats_of(heap).failures, 1);
    ck_assert(malloc(8 * MIB) && malloc(200) && mh_heap_malloc(other, 200));
    ck_assert_uint_eq(stats_of(other).failures, 0);

    free(chain.last);
    ck_assert_ptr_nonnull(mh_heap_malloc(heap, 200));
    ck_assert_ptr_null(mh_heap_malloc(heap, 200));
}
END_TEST

START_TEST(every_kind_of_request_obeys_the_limit)
{
    mh_heap *heap = create("limit:2M");
    void *block = mh_heap_malloc(heap, 100 * KIB);
    fill_pattern(block, 100 * KIB, 1);
    for (size_t size = 3 * MIB; size < 200 * MIB; size *= 7) {
        errno = 0;
        REQUIRE(!mh_heap_calloc(heap, 1, size) && errno == ENOMEM);
        REQUIRE(!mh_heap_aligned_alloc(heap, MIB, size));
        REQUIRE(!realloc(opaque_pointer(block), size));
        mh_heap_use(heap);
        void *plain = malloc(size);
        mh_heap_use(NULL);
        REQUIRE(!plain);
    }
    ck_assert(holds_pattern(block, 100 * KIB, 1));
    ck_assert_uint_eq(stats_of(heap).failures, 12);
}
END_TEST

START_TEST(a_full_heap_can_still_shrink_a_block)
{
    mh_heap *heap = create("limit:1M");
    void *block = mh_heap_malloc(heap, 3000);
    chain_grow(&(struct chain){heap, 3000, .most = 0});
    ck_assert_ptr_nonnull(realloc(block, 10));
    ck_assert_uint_eq(stats_of(heap).failures, 1);
}
END_TEST

START_TEST(a_block_can_grow_where_there_is_no_room_for_a_copy)
{
    ck_assert_int_eq(mallopt(M_TRIM_THRESHOLD, -1), 1); /* which favours copying */
    /* The kernel cannot move a range that starts in a mapping from before the fork. */
    ck_assert_ptr_nonnull(malloc(8 * MIB));
    mh_heap *heap = create("policy:default,limit:16M");
    void *block = mh_heap_malloc(heap, 10 * MIB);
    ck_assert_ptr_nonnull(mh_heap_malloc(heap, MIB)); /* in its way */
    fill_pattern(block, 10 * MIB, 1);
    block = realloc(block, 14 * MIB);
    ck_assert(block && holds_pattern(block, 10 * MIB, 1));
    ck_assert_uint_le(stats_of(heap).peak, LIMIT);
}
END_TEST

START_TEST(a_sleeping_threads_cached_blocks_are_reclaimed_first)
{
    struct worker worker;
    worker_start(&worker);
    mh_heap *heap = create("limit:16M");
    for (size_t size = 64; size <= 32 * KIB; size += size / 8) {
        struct chain theirs = {heap, size, .most = 5}, mine = theirs;
        worker_run(&worker, chain_grow, &theirs);
        chain_grow(&mine);
        worker_run(&worker, chain_free, &theirs);
        worker_run(&worker, chain_free, &mine);
    }
    ck_assert_ptr_nonnull(mh_heap_malloc(heap, is_legacy(heap) ? 8 * MIB - 16 : LIMIT));
    worker_stop(&worker);
}
END_TEST

START_TEST(a_limit_can_be_changed)
{
    struct chain chain = {create("limit:1M"), 1000, .most = 0};
    chain_grow(&chain);
    size_t at_first = chain.count;
    ck_assert_int_eq(mh_heap_set_limit(chain.heap, 2 * MIB), 0);
    chain_grow(&chain);
    ck_assert_uint_ge(chain.count, 2 * at_first);

    ck_assert_int_eq(mh_heap_set_limit(chain.heap, MIB), 0);
    ck_assert_ptr_null(mh_heap_malloc(chain.heap, 1000));
    chain_free(&chain);
    ck_assert_int_eq(mh_heap_set_limit(chain.heap, 0), 0);
    ck_assert_ptr_nonnull(mh_heap_malloc(chain.heap, 8 * MIB));
}
END_TEST

START_TEST(the_process_limit_covers_all_heaps_together)
{
    struct worker worker;
    worker_start(&worker);
    ck_assert_int_eq(mh_configure("limit:16M"), 0);
    struct chain created = {create(NULL), 1000, .most = 4000}, plain = {NULL, 200, .most = 0};
    chain_grow(&created);
    worker_run(&worker, chain_grow, &plain);
    size_t usable = created.usable_bytes + plain.usable_bytes;
    REQUIRE(usable >= USABLE_PART && mallinfo2().arena <= LIMIT);
    REQUIRE(!mh_heap_malloc(created.heap, MIB) && errno == ENOMEM);

    /* Room passes from a sleeping thread's heap, and from a destroyed one. */
    worker_run(&worker, chain_free, &plain);
    mh_heap_destroy(created.heap);
    plain.size = 4000;
    chain_grow(&plain);
    usable = plain.usable_bytes;
    chain_free(&plain);
    ck_assert_uint_ge(usable, USABLE_PART);
    worker_stop(&worker);
}
END_TEST

START_TEST(most_of_the_process_limit_is_usable_however_many_heaps_there_are)
{
    struct worker workers[32];
    ck_assert_int_eq(mh_configure("multiheap:32"), 0);
    for (size_t nth = 0; nth < COUNT_OF(workers); nth++)
        worker_start(&workers[nth]);
    size_t scale = page_bytes() > 32 * KIB ? 2 : 1;
    ck_assert_int_eq(mh_configure(scale == 1 ? "limit:16M" : "limit:32M"), 0);
    struct mixture mixture = {.largest = KIB};
    for (size_t turn = 0; !mixture.is_full; turn++)
        worker_run(&workers[turn % COUNT_OF(workers)], add_to_mixture, &mixture);
    REQUIRE(mh_configure("limit:0") == 0);
    ck_assert_uint_ge(mixture.usable_bytes, scale * USABLE_PART);
    for (size_t nth = 0; nth < COUNT_OF(workers); nth++)
        worker_stop(&workers[nth]);
}
END_TEST

static void *trim(void *unused)
{
    malloc_trim(0);
    return unused;
}

START_TEST(pages_on_their_way_back_to_the_system_fail_no_request)
{
    ck_assert_int_eq(mh_configure("limit:32M,hugepages:off"), 0);
    ck_assert_int_eq(mallopt(M_TRIM_THRESHOLD, -1), 1);
    mh_heap *heap = create("policy:default");
    for (int round = 0; round < 10; round++) {
        free(memset(mh_heap_malloc(heap, 24 * MIB), 1, 24 * MIB));
        pthread_t trimmer;
        REQUIRE(pthread_create(&trimmer, NULL, trim, NULL) == 0);
        while (mallinfo2().arena > 24 * MIB)
            usleep(50);
        void *block = mh_heap_malloc(heap, 24 * MIB);
        pthread_join(trimmer, NULL);
        REQUIRE(block != NULL);
        free(block);
    }
}
END_TEST

START_TEST(a_heap_that_often_reclaims_with_success_refuses_nothing)
{
    enum {
        SMALL = 1500,
        LARGE = 16
    };
    static void *blocks[SMALL + LARGE];
    mh_heap *heap = create("limit:4M");
    if (is_legacy(heap) || page_bytes() > 4 * KIB)
        return;
    ck_assert(mh_heap_malloc(heap, 2 * MIB));
    for (int round = 0; round < 100; round++) {
        for (size_t nth = 0; nth < SMALL; nth++)
            ck_assert(blocks[nth] = mh_heap_malloc(heap, KIB));
        for (size_t nth = 0; nth < SMALL; nth++) {
            if (nth % 32)
                free(blocks[nth]);
        }
        for (size_t nth = SMALL; nth < SMALL + LARGE; nth++)
            ck_assert_msg(blocks[nth] = mh_heap_malloc(heap, 64 * KIB), "round %d", round);
        for (size_t nth = 0; nth < SMALL + LARGE; nth++) {
            if (nth % 32 == 0 || nth >= SMALL)
                free(blocks[nth]);
        }
    }
}
END_TEST

START_TEST(a_cache_that_evicts_on_refusal_stays_mostly_full)
{
    static void *ring[1 << 16];
    for (size_t largest = 512; largest <= 32 * KIB; largest *= 8) {
        mh_heap *heap = create("limit:8M");
        if (is_legacy(heap) || page_bytes() > 4 * KIB)
            return;
        for (size_t newest = 0, oldest = 0; newest < 200000; newest++) {
            size_t size = 100 + newest * 7919 % largest;
            while (!(ring[newest % COUNT_OF(ring)] = mh_heap_malloc(heap, size))) {
                if (oldest == newest)
                    ck_abort_msg("an empty heap refused %zu bytes", size);
                free(ring[oldest++ % COUNT_OF(ring)]);
            }
        }
        ck_assert_uint_ge(stats_of(heap).in_use, 5 * MIB);
        ck_assert_int_eq(mh_heap_destroy(heap), 0);
    }
}
END_TEST

CHECK_MAIN("heap limits", a_heap_that_often_reclaims_with_success_refuses_nothing,
           a_cache_that_evicts_on_refusal_stays_mostly_full,
           most_of_a_limit_is_usable_for_small_blocks_of_any_size,
           most_of_a_limit_is_usable_for_many_sizes_and_threads,
           huge_pages_never_take_a_heap_past_its_limit, other_heaps_carry_on_and_freeing_makes_room,
           every_kind_of_request_obeys_the_limit, a_full_heap_can_still_shrink_a_block,
           a_block_can_grow_where_there_is_no_room_for_a_copy,
           a_sleeping_threads_cached_blocks_are_reclaimed_first, a_limit_can_be_changed,
           the_process_limit_covers_all_heaps_together,
           most_of_the_process_limit_is_usable_however_many_heaps_there_are,
           pages_on_their_way_back_to_the_system_fail_no_request)
