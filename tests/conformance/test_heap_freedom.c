/* A thread may be given a block of another automatic heap that it has freed, unless the user has
 * asked for separate heaps. The program starts with no settings. */
#include "tests/conformance/heap_support.h"

#define BATCH 40
#define ROUNDS 4

static const size_t sizes[] = {16, 48, 64, 1000, 20 * KIB, 100 * KIB, MIB};

static struct worker neighbour;
static mh_heap *own_heap, *other_heap;

static void start(const char *options)
{
    REQUIRE(mh_configure(options) == 0);
    worker_start(&neighbour);
    own_heap = mh_heap_at(0);
    other_heap = mh_heap_of(worker_malloc(&neighbour, 32 * MIB));
    REQUIRE(other_heap != own_heap);
}

static void *by_calloc(size_t size)
{
    return calloc(1, size);
}

static void *by_realloc(size_t size)
{
    return realloc(malloc(1), size);
}

static void *by_aligned_alloc(size_t size)
{
    return aligned_alloc(32, size);
}

static void *by_heap_malloc(size_t size)
{
    return mh_heap_malloc(own_heap, size);
}

static void *by_heap_calloc(size_t size)
{
    return mh_heap_calloc(own_heap, 1, size);
}

static void *by_heap_realloc(size_t size)
{
    return mh_heap_realloc(own_heap, worker_malloc(&neighbour, size), size);
}

static void *by_heap_aligned_alloc(size_t size)
{
    return mh_heap_aligned_alloc(own_heap, 32, size);
}

typedef void *allocator(size_t);
static allocator *const plain_calls[] = {malloc, by_calloc, by_realloc, by_aligned_alloc};
static allocator *const heap_calls[] = {by_heap_malloc, by_heap_calloc, by_heap_realloc,
                                        by_heap_aligned_alloc};

static void free_blocks_of(mh_heap *heap, size_t size)
{
    struct chain chain = {heap, size, .most = BATCH};
    worker_run(&neighbour, chain_grow, &chain);
    chain_free(&chain);
}

/* Returns how many of a batch of new blocks are outside `own_heap`. */
static size_t count_strays(allocator *allocate, size_t size)
{
    void *blocks[BATCH];
    size_t strays = 0;
    for (size_t i = 0; i < BATCH; i++)
        strays += mh_heap_of(blocks[i] = allocate(size)) != own_heap;
    for (size_t i = 0; i < BATCH; i++)
        free(blocks[i]);
    return strays;
}

/* There are several rounds, since a cache takes some to grow. */
static size_t strays_after_freeing(mh_heap *heap, allocator *allocate, size_t size)
{
    size_t strays = 0;
    for (int round = 0; round < ROUNDS; round++) {
        free_blocks_of(heap, size);
        strays += count_strays(allocate, size);
    }
    return strays;
}

static void require_no_strays(mh_heap *freed_heap, allocator *const calls[4])
{
    for (size_t call = 0; call < 4; call++)
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            if (strays_after_freeing(freed_heap, calls[call], sizes[i]) > 0)
                ck_abort_msg("call %zu gave another heap's block of %zu bytes", call, sizes[i]);
}

/* Leaves blocks of the other heap in this thread's cache. */
static void use_the_freedom(void)
{
    size_t strays = 0;
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        strays += strays_after_freeing(other_heap, malloc, sizes[i]);
    REQUIRE(strays > 0);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        free_blocks_of(other_heap, sizes[i]);
}

static void require_none_left_over(allocator *const calls[4])
{
    for (size_t call = 0; call < 4; call++)
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            if (count_strays(calls[call], sizes[i]) > 0)
                ck_abort_msg("call %zu gave a leftover block of %zu bytes", call, sizes[i]);
}

/* With one processor there is one heap unless more are asked for, so only the first applies. */
static const char *const permissive[] = {"multiheap:4,considersize", "", "limit:2048M"};
static const char *const strict[] = {"multiheap:4", "select:roundrobin"};

START_TEST(a_freed_block_is_given_again_and_stays_in_its_heap)
{
    start(permissive[_i]);
    count_strays(malloc, 1000);
    void *block = worker_malloc(&neighbour, 1000);
    mh_heap *home = mh_heap_of(block);
    free(opaque_pointer(block));
    REQUIRE(malloc(1000) == block && mh_heap_of(block) == home);
}
END_TEST

struct counts {
    size_t bytes[2], blocks[2]; /* in `own_heap`, then in all the others */
};

static struct counts read_counts(void)
{
    struct counts counts = {{0, 0}, {0, 0}};
    for (int number = 0; number < mh_heap_count(); number++) {
        struct mh_stats stats = stats_of(mh_heap_at(number));
        REQUIRE(stats.acquired >= stats.in_use + stats.free_bytes);
        counts.bytes[number > 0] += stats.in_use;
        counts.blocks[number > 0] += stats.blocks;
    }
    struct mallinfo2 total = mallinfo2();
    REQUIRE(total.uordblks + total.hblkhd == counts.bytes[0] + counts.bytes[1]);
    return counts;
}

static void note(struct counts *counts, void *block, size_t change)
{
    bool is_foreign = mh_heap_of(block) != own_heap;
    counts->bytes[is_foreign] += change * (block ? malloc_usable_size(block) : 0);
    counts->blocks[is_foreign] += change * (block != NULL);
}

START_TEST(counts_stay_exact_while_blocks_change_hands)
{
    start(permissive[_i]);
    struct counts expected = read_counts();
    void *blocks[64] = {NULL};
    unsigned seed = 1;
    for (int step = 0; step < 4000; step++) {
        void **slot = &blocks[(size_t)rand_r(&seed) % COUNT_OF(blocks)];
        size_t size = sizes[(size_t)rand_r(&seed) % COUNT_OF(sizes)];
        note(&expected, *slot, (size_t)-1);
        if (rand_r(&seed) % 2)
            free(*slot);
        else
            worker_free(&neighbour, *slot);
        *slot = rand_r(&seed) % 2 ? malloc(size) : worker_malloc(&neighbour, size);
        note(&expected, *slot, 1);
        if (step % 7 == 0) {
            struct counts actual = read_counts();
            REQUIRE(memcmp(&actual, &expected, sizeof actual) == 0);
        }
    }
}
END_TEST

START_TEST(a_created_heaps_block_is_never_given_by_a_plain_call)
{
    start(permissive[_i]);
    mh_heap *created = create(NULL);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        for (int round = 0; round < ROUNDS; round++) {
            free(mh_heap_malloc(created, sizes[i]));
            free_blocks_of(created, sizes[i]);
            struct chain plain = {NULL, sizes[i], .most = BATCH};
            chain_grow(&plain);
            REQUIRE(stats_of(created).blocks == 0);
            chain_free(&plain);
        }
    }
}
END_TEST

START_TEST(a_named_heap_gives_only_its_own_blocks)
{
    start(permissive[_i]);
    use_the_freedom();
    require_none_left_over(heap_calls);
    require_no_strays(other_heap, heap_calls);
}
END_TEST

START_TEST(a_created_heap_gives_only_its_own_blocks)
{
    start(permissive[_i]);
    use_the_freedom();
    own_heap = create(NULL);
    require_no_strays(other_heap, heap_calls);
    mh_heap_use(own_heap);
    require_no_strays(other_heap, plain_calls);
    mh_heap_use(NULL);
}
END_TEST

START_TEST(a_thread_that_uses_a_heap_gets_only_its_blocks)
{
    start(permissive[_i]);
    use_the_freedom();
    mh_heap_use(own_heap);
    require_none_left_over(plain_calls);
    require_no_strays(other_heap, plain_calls);
}
END_TEST

START_TEST(a_thread_that_has_ever_chosen_keeps_to_its_heap)
{
    start(permissive[_i]);
    use_the_freedom();
    mh_heap_use(create(NULL));
    mh_heap_use(NULL);
    require_none_left_over(plain_calls);
    require_no_strays(other_heap, plain_calls);
}
END_TEST

START_TEST(heaps_that_were_asked_for_stay_separate)
{
    start(strict[_i]);
    require_no_strays(other_heap, plain_calls);
}
END_TEST

START_TEST(asking_later_ends_the_freedom_at_once)
{
    start("");
    use_the_freedom();
    REQUIRE(mh_configure(strict[_i]) == 0);
    own_heap = mh_heap_of(malloc(32 * MIB));
    other_heap = mh_heap_at(own_heap == mh_heap_at(0));
    require_none_left_over(plain_calls);
    require_no_strays(other_heap, plain_calls);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("heap freedom");
    TCase *test_case = add_case(suite, "heap freedom");
    bool has_heaps = mh_heap_count() > 1;
    const TTest *under_permissive[] = {a_freed_block_is_given_again_and_stays_in_its_heap,
                                       counts_stay_exact_while_blocks_change_hands,
                                       a_created_heaps_block_is_never_given_by_a_plain_call,
                                       a_named_heap_gives_only_its_own_blocks,
                                       a_created_heap_gives_only_its_own_blocks,
                                       a_thread_that_uses_a_heap_gets_only_its_blocks,
                                       a_thread_that_has_ever_chosen_keeps_to_its_heap};
    for (size_t i = 0; i < COUNT_OF(under_permissive); i++)
        tcase_add_loop_test(test_case, under_permissive[i], 0,
                            has_heaps ? COUNT_OF(permissive) : 1);
    tcase_add_loop_test(test_case, heaps_that_were_asked_for_stay_separate, 0,
                        has_heaps ? COUNT_OF(strict) : 1);
    if (has_heaps)
        tcase_add_loop_test(test_case, asking_later_ends_the_freedom_at_once, 0, COUNT_OF(strict));
    return run_suite(suite);
}
