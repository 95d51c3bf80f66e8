/* The debug policy as one of the engine's: counts, limits, heaps, threads and the verifier. */
#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "heaps/face/engine.h"
#include "heaps/policies/guard/barrier.h"
#include "tests/support/check_main.h"

#define THREADS 3
#define SHARED_BLOCKS 512

static struct heap *guarded_heap(size_t limit)
{
    return engine_heap_create(
        NULL, &(struct heap_options){.has_policy = true, .policy = POLICY_GUARD, .limit = limit});
}

static struct heap_stats stats_of(const struct heap *heap)
{
    struct heap_stats stats;
    ck_assert(engine_heap_stats(engine_heap_number(heap), &stats, NULL));
    return stats;
}

static void assert_sound(void)
{
    ck_assert_pstr_eq(engine_verify().what, NULL);
}

START_TEST(counts_are_exact)
{
    struct heap *heap = guarded_heap(0);
    void *small = engine_allocate_in(heap, 13, 0, false);
    void *large = engine_allocate_in(heap, 100000, 0, false);
    ck_assert_ptr_eq(engine_heap_of(large), heap);
    ck_assert_ptr_null(engine_heap_of((char *)small + 1));
    ck_assert_uint_eq(engine_usable_size(small), 13);
    ck_assert_uint_eq(stats_of(heap).in_use, 100013);
    ck_assert_uint_eq(stats_of(heap).blocks, 2);
    engine_free(large);
    small = engine_reallocate_in(NULL, small, 20, NO_FILL);
    ck_assert_ptr_eq(engine_heap_of(small), heap);
    ck_assert_uint_eq(stats_of(heap).in_use, 20);
    ck_assert_uint_eq(stats_of(heap).blocks, 1);
    assert_sound();
}
END_TEST

START_TEST(the_verifier_finds_a_written_red_zone)
{
    char *block = engine_allocate_in(guarded_heap(0), 13, 0, false);
    char paint = block[14];
    block[14] = 0;
    ck_assert_ptr_eq(engine_verify().address, block + 14);
    block[14] = paint;
    assert_sound();
}
END_TEST

START_TEST(the_quarantine_gives_way_to_a_limit)
{
    struct heap *heap = guarded_heap(4 * MIB);
    for (int round = 0; round < 3; round++) {
        void *blocks[1024];
        size_t count = 0;
        while ((blocks[count] = engine_allocate_in(heap, 4000, 0, false)))
            ck_assert_uint_lt(++count, 1024);
        ck_assert_uint_ge(count, 4 * MIB / (2 * os_page_size()));
        ck_assert_uint_le(stats_of(heap).acquired, 4 * MIB);
        while (count > 0)
            engine_free(blocks[--count]);
    }
    assert_sound();
}
END_TEST

START_TEST(the_quarantine_is_bounded)
{
    struct heap *heap = guarded_heap(0);
    for (int i = 0; i < 1000; i++)
        engine_free(engine_allocate_in(heap, MIB, 0, false));
    ck_assert_uint_lt(stats_of(heap).peak, 160 * MIB);
    for (int i = 0; i < 20000; i++)
        engine_free(engine_allocate_in(heap, 1, 0, false));
    ck_assert_uint_le(stats_of(heap).free_bytes - stats_of(heap).free_run_bytes,
                      16384 * os_page_size());
}
END_TEST

START_TEST(idle_slots_are_given_back)
{
    static void *blocks[20000];
    struct heap *heap = guarded_heap(0);
    for (size_t i = 0; i < 20000; i++)
        blocks[i] = engine_allocate_in(heap, i % 2, 0, false);
    ck_assert_ptr_eq(engine_heap_of(blocks[0]), heap);
    for (size_t i = 0; i < 20000; i++)
        engine_free(blocks[i]);
    size_t held = stats_of(heap).acquired;
    engine_disclaim();
    ck_assert_uint_lt(stats_of(heap).acquired, held);
    assert_sound();
}
END_TEST

START_TEST(a_destroyed_heap_leaves_no_guard_behind)
{
    struct heap *heap = guarded_heap(0);
    for (size_t i = 0; i < 200; i++) {
        void *block = engine_allocate_in(heap, i * 100, 0, false);
        if (i % 2)
            engine_free(block);
    }
    ck_assert(engine_heap_destroy(heap));
    heap = engine_heap_create(NULL, &(struct heap_options){0});
    for (int i = 0; i < 100; i++)
        memset(engine_allocate_in(heap, 40000, 0, false), 1, 40000);
    assert_sound();
}
END_TEST

static struct heap *shared_heap;
static unsigned char *shared_blocks[SHARED_BLOCKS];

static bool is_filled(const unsigned char *block, size_t size, unsigned char byte)
{
    return block[0] == byte && memcmp(block, block + 1, size - 1) == 0;
}

/* Swaps new blocks for those of other threads. Returns the first that is not as it should be. */
static void *trade_blocks(void *first_seed)
{
    unsigned seed = (unsigned)(uintptr_t)first_seed;
    for (int round = 0; round < 7000; round++) {
        size_t size = 1 + (size_t)rand_r(&seed) % (round % 16 ? 300 : 50000);
        size_t alignment = round % 8 ? MIN_ALIGNMENT : MIN_ALIGNMENT << (rand_r(&seed) % 12);
        unsigned char *block = engine_allocate_in(shared_heap, size, alignment, true);
        if (gap_to_alignment(block, alignment) != 0 || !is_filled(block, size, 0))
            return block;
        memset(block, (int)size, size);
        block = __atomic_exchange_n(&shared_blocks[rand_r(&seed) % SHARED_BLOCKS], block,
                                    __ATOMIC_ACQ_REL);
        size = engine_usable_size(block);
        if (block && !is_filled(block, size, (unsigned char)size))
            return block;
        engine_free(block);
    }
    return NULL;
}

static void trade_while_forking(void)
{
    shared_heap = guarded_heap(0);
    pthread_t threads[THREADS];
    for (uintptr_t i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, trade_blocks, (void *)i);
    for (int i = 0; i < 5; i++) {
        pid_t child = fork();
        if (child == 0)
            _exit(!engine_allocate_in(shared_heap, 10, 0, false) || engine_verify().what);
        int status;
        waitpid(child, &status, 0);
        ck_assert_int_eq(status, 0);
    }
    for (int i = 0; i < THREADS; i++) {
        void *wrong_block;
        pthread_join(threads[i], &wrong_block);
        ck_assert_ptr_null(wrong_block);
    }
    assert_sound();
    ck_assert_uint_eq(stats_of(shared_heap).blocks, SHARED_BLOCKS);
    ck_assert(engine_heap_destroy(shared_heap));
    assert_sound();
}

START_TEST(threads_and_forks_with_guards)
{
    trade_while_forking();
}
END_TEST

static void use_mprotect(struct engine_settings *settings, const void *unused)
{
    (void)unused;
    settings->guard.is_readable = true;
}

/* The program itself takes nearly every mapping, so the kernel refuses guards before the policy
 * expects it. */
START_TEST(threads_and_forks_when_mappings_run_out)
{
    engine_configure(use_mprotect, NULL);
    size_t page = os_page_size(), pages = min_size(os_mapping_limit(), 70000) - 1000;
    char *start = mmap(NULL, pages * page, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (size_t i = 0; i < pages; i += 2)
        ck_assert(os_protect(start + i * page, page, ACCESS_NONE));
    trade_while_forking();
}
END_TEST

CHECK_MAIN("policy", counts_are_exact, the_verifier_finds_a_written_red_zone,
           the_quarantine_gives_way_to_a_limit, the_quarantine_is_bounded,
           idle_slots_are_given_back, a_destroyed_heap_leaves_no_guard_behind,
           threads_and_forks_with_guards, threads_and_forks_when_mappings_run_out)
