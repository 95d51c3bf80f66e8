/* AIX's mallinfo and mallinfo_heap, with four heaps. */
#include <multiheap/aix.h>

#include <errno.h>
#include <limits.h>
#include <malloc.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

#define HEAP_COUNT 4

struct snapshot {
    struct mallinfo total;
    struct mallinfo_heap heaps[HEAP_COUNT];
};

static struct snapshot take_snapshot(void)
{
    struct snapshot snapshot = {.total = mallinfo()};
    for (int heap = 0; heap < HEAP_COUNT; heap++)
        snapshot.heaps[heap] = mallinfo_heap(heap);
    return snapshot;
}

static void assert_consistent(const struct snapshot *snapshot)
{
    unsigned long live = 0;
    unsigned long acquired = 0;
    for (int heap = 0; heap < HEAP_COUNT; heap++) {
        const struct mallinfo_heap *info = &snapshot->heaps[heap];
        ck_assert_uint_ge(info->acquired, info->netalloc + info->bytes_free);
        ck_assert_uint_le(info->root_sz, info->bytes_free);
        live += info->netalloc;
        acquired += info->acquired;
    }
    ck_assert_uint_eq(snapshot->total.uordblks, live);
    ck_assert_uint_eq(snapshot->total.arena, acquired);
    ck_assert_uint_ge(snapshot->total.arena, snapshot->total.uordblks + snapshot->total.fordblks);
}

/* Between the snapshots, `changed_heap` gained `bytes` live bytes and the others none. */
static void assert_gained(const struct snapshot *before, const struct snapshot *after,
                          int changed_heap, size_t bytes)
{
    assert_consistent(before);
    assert_consistent(after);
    for (int heap = 0; heap < HEAP_COUNT; heap++)
        ck_assert_uint_eq(after->heaps[heap].netalloc - before->heaps[heap].netalloc,
                          heap == changed_heap ? bytes : 0);
}

#define HAS_TYPE(member, type) __builtin_types_compatible_p(__typeof__(member), type)

START_TEST(the_structures_have_aix_layout)
{
    struct mallinfo total = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10};
    ck_assert(total.arena == 1 && total.ordblks == 2 && total.smblks == 3 && total.hblks == 4 &&
              total.hblkhd == 5 && total.usmblks == 6 && total.fsmblks == 7 &&
              total.uordblks == 8 && total.fordblks == 9 && total.keepcost == 10);
    ck_assert(HAS_TYPE(total.arena, unsigned long) && HAS_TYPE(total.uordblks, unsigned long));
    ck_assert(HAS_TYPE(total.hblkhd, int) && HAS_TYPE(total.keepcost, int));

    struct mallinfo_heap heap = {1, 2, 3, 4, 5};
    ck_assert(heap.root_sz == 1 && heap.acquired == 2 && heap.blks_alloc == 3 &&
              heap.netalloc == 4 && heap.bytes_free == 5);
    ck_assert_uint_eq(sizeof heap, 5 * sizeof(unsigned long));
}
END_TEST

START_TEST(a_block_counts_exactly_while_it_lives)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        struct snapshot before = take_snapshot();
        void *block = malloc(sample_sizes[i]);
        size_t usable = malloc_usable_size(block);
        struct snapshot during = take_snapshot();
        free(block);
        struct snapshot after = take_snapshot();
        assert_gained(&before, &during, 0, usable);
        assert_gained(&before, &after, 0, 0);
    }
}
END_TEST

START_TEST(a_free_is_charged_to_the_heap_of_the_block)
{
    static struct worker maker, freer;
    worker_start(&maker);
    worker_start(&freer);
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++) {
        struct snapshot before = take_snapshot();
        void *block = worker_malloc(&maker, sample_sizes[i]);
        size_t usable = malloc_usable_size(block);
        int heap = mh_heap_number(mh_heap_of(block));
        struct snapshot during = take_snapshot();
        worker_free(&freer, block);
        struct snapshot after = take_snapshot();
        ck_assert_int_ne(heap, 0);
        assert_gained(&before, &during, heap, usable);
        assert_gained(&before, &after, heap, 0);
    }
}
END_TEST

START_TEST(blocks_of_a_thread_that_ended_still_count)
{
    struct worker maker;
    worker_start(&maker);
    void *block = worker_malloc(&maker, 100);
    size_t usable = malloc_usable_size(block);
    int heap = mh_heap_number(mh_heap_of(block));
    worker_stop(&maker);
    struct snapshot during = take_snapshot();
    free(block);
    struct snapshot after = take_snapshot();
    assert_gained(&after, &during, heap, usable);
}
END_TEST

static void *shared_slots[512];
static pthread_barrier_t phase_boundary;

static void *swap_blocks(void *seed)
{
    pthread_barrier_wait(&phase_boundary);
    for (int round = 0; round < 50000; round++) {
        void *block = malloc(1 + (size_t)rand_r(seed) % (round % 64 ? 500 : 80000));
        void **slot = &shared_slots[(size_t)rand_r(seed) % COUNT_OF(shared_slots)];
        free(__atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL));
    }
    pthread_barrier_wait(&phase_boundary);
    pthread_barrier_wait(&phase_boundary);
    return NULL;
}

START_TEST(counts_are_exact_after_threads_raced)
{
    pthread_t threads[6];
    unsigned seeds[COUNT_OF(threads)];
    pthread_barrier_init(&phase_boundary, NULL, COUNT_OF(threads) + 1);
    for (unsigned i = 0; i < COUNT_OF(threads); i++) {
        seeds[i] = i;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, swap_blocks, &seeds[i]), 0);
    }

    struct snapshot before = take_snapshot();
    pthread_barrier_wait(&phase_boundary);
    pthread_barrier_wait(&phase_boundary);
    struct snapshot after = take_snapshot();

    size_t live[HEAP_COUNT] = {0};
    for (size_t i = 0; i < COUNT_OF(shared_slots); i++)
        live[mh_heap_number(mh_heap_of(shared_slots[i]))] += malloc_usable_size(shared_slots[i]);
    assert_consistent(&after);
    for (int heap = 0; heap < HEAP_COUNT; heap++)
        ck_assert_uint_eq(after.heaps[heap].netalloc - before.heaps[heap].netalloc, live[heap]);

    pthread_barrier_wait(&phase_boundary);
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        pthread_join(threads[i], NULL);
}
END_TEST

START_TEST(a_cached_block_is_free)
{
    void *neighbour = malloc(200);
    void *block = malloc(200);
    struct mallinfo_heap before = mallinfo_heap(0);
    free(block);
    struct mallinfo_heap after = mallinfo_heap(0);
    ck_assert_uint_ge(after.bytes_free - before.bytes_free, malloc_usable_size(neighbour));
    ck_assert_uint_eq(after.acquired, before.acquired);
}
END_TEST

START_TEST(blks_alloc_is_live_blocks_plus_free_runs)
{
    ck_assert_int_eq(mallopt(M_MXFAST, 0), 0);
    const size_t run_size = 128 * KIB;
    static struct worker owner;
    worker_start(&owner);
    void *runs[5];
    for (size_t i = 0; i < COUNT_OF(runs); i++)
        runs[i] = worker_malloc(&owner, run_size);
    int heap = mh_heap_number(mh_heap_of(runs[0]));
    unsigned long all_live = mallinfo_heap(heap).blks_alloc;
    ck_assert_uint_ge(all_live, COUNT_OF(runs));

    worker_free(&owner, runs[1]);
    worker_free(&owner, runs[3]);
    ck_assert_uint_eq(mallinfo_heap(heap).blks_alloc, all_live);

    /* The block between two free runs joins them into one. */
    worker_free(&owner, runs[2]);
    ck_assert_uint_eq(mallinfo_heap(heap).blks_alloc, all_live - 2);
    ck_assert_uint_ge(mallinfo_heap(heap).root_sz, 3 * run_size);
}
END_TEST

START_TEST(a_number_with_no_heap_gives_zeros)
{
    const int numbers[] = {-1, HEAP_COUNT, 256, INT_MAX, INT_MIN};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct mallinfo_heap info = mallinfo_heap(numbers[i]);
        ck_assert(holds_byte(&info, sizeof info, 0));
    }
}
END_TEST

START_TEST(long_fields_pass_2_gib_and_int_fields_saturate)
{
    const size_t size = 1000 * MIB;
    for (int i = 0; i < 3; i++)
        ck_assert_ptr_nonnull(malloc(size));
    struct mallinfo info = mallinfo();
    ck_assert_uint_ge(info.uordblks, 3 * size);
    ck_assert_uint_ge(info.arena, info.uordblks);
    ck_assert(info.ordblks >= 0 && info.smblks >= 0 && info.hblks >= 0 && info.hblkhd >= 0 &&
              info.keepcost >= 0);
}
END_TEST

START_TEST(asking_leaves_errno_alone)
{
    errno = EDOM;
    mallinfo();
    mallinfo_heap(0);
    mallinfo_heap(-1);
    int error = errno;
    ck_assert_int_eq(error, EDOM);
}
END_TEST

CHECK_MAIN("AIX counts", the_structures_have_aix_layout, a_block_counts_exactly_while_it_lives,
           a_free_is_charged_to_the_heap_of_the_block, blocks_of_a_thread_that_ended_still_count,
           counts_are_exact_after_threads_raced, a_cached_block_is_free,
           blks_alloc_is_live_blocks_plus_free_runs, a_number_with_no_heap_gives_zeros,
           long_fields_pass_2_gib_and_int_fields_saturate, asking_leaves_errno_alone)
