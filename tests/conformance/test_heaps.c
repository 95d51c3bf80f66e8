/* The automatic heaps, four of them: naming them, spreading threads over them, keeping them
 * apart. */
#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <sched.h>
#include <stdint.h>
#include <sys/mman.h>

#include <multiheap.h>

#include "tests/support/blocks.h"
#include "tests/support/check_main.h"
#include "tests/support/worker.h"

#define HEAP_COUNT 4

static int heap_number_of(const void *block)
{
    return mh_heap_number(mh_heap_of(block));
}

static int heap_of_worker(struct worker *worker)
{
    return heap_number_of(worker_malloc(worker, 100));
}

static void pin(struct worker *worker, int cpu)
{
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(cpu, &only);
    ck_assert_int_eq(pthread_setaffinity_np(worker->thread, sizeof only, &only), 0);
}

START_TEST(heaps_are_numbered_from_0)
{
    ck_assert_int_eq(mh_heap_count(), HEAP_COUNT);
    for (int number = 0; number < HEAP_COUNT; number++) {
        ck_assert_ptr_nonnull(mh_heap_at(number));
        ck_assert_int_eq(mh_heap_number(mh_heap_at(number)), number);
    }
    ck_assert_ptr_null(mh_heap_at(-1));
    ck_assert_ptr_null(mh_heap_at(HEAP_COUNT));
    ck_assert_ptr_null(mh_heap_at(INT_MAX));
}
END_TEST

START_TEST(a_foreign_pointer_has_no_heap)
{
    static int in_data;
    int on_stack = 0;
    void *mapped = mmap(NULL, MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    ck_assert_ptr_null(mh_heap_of(NULL));
    ck_assert_ptr_null(mh_heap_of(&in_data));
    ck_assert_ptr_null(mh_heap_of(&on_stack));
    ck_assert_ptr_null(mh_heap_of(mapped));
    ck_assert_ptr_null(mh_heap_of(MAP_FAILED));
}
END_TEST

START_TEST(the_first_thread_has_heap_0)
{
    for (size_t i = 0; i < SAMPLE_SIZE_COUNT; i++)
        ck_assert_ptr_eq(mh_heap_of(opaque_pointer(malloc(sample_sizes[i]))), mh_heap_at(0));
}
END_TEST

START_TEST(round_robin_deals_the_heaps_in_turn)
{
    static struct worker workers[2 * HEAP_COUNT];
    for (int i = 0; i < 2 * HEAP_COUNT; i++) {
        worker_start(&workers[i]);
        ck_assert_int_eq(heap_of_worker(&workers[i]), (i + 1) % HEAP_COUNT);
    }
    for (int i = 0; i < 2 * HEAP_COUNT; i++)
        ck_assert_int_eq(heap_number_of(worker_malloc(&workers[i], MIB)), (i + 1) % HEAP_COUNT);
}
END_TEST

START_TEST(hashing_spreads_threads_and_keeps_each_on_its_heap)
{
    ck_assert_int_eq(mh_configure("select:hash"), 0);
    static struct worker workers[96];
    int threads_on[HEAP_COUNT] = {0};
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        worker_start(&workers[i]);
        int heap = heap_of_worker(&workers[i]);
        ck_assert_int_eq(heap_number_of(worker_malloc(&workers[i], 100000)), heap);
        threads_on[heap]++;
    }
    for (int heap = 0; heap < HEAP_COUNT; heap++)
        ck_assert_int_gt(threads_on[heap], 0);
    ck_assert_int_eq(heap_number_of(opaque_pointer(malloc(100000))), 0);
}
END_TEST

START_TEST(selection_by_cpu_follows_the_thread)
{
    ck_assert_int_eq(mh_configure("select:cpu"), 0);
    cpu_set_t usable;
    ck_assert_int_eq(sched_getaffinity(0, sizeof usable, &usable), 0);
    struct worker wanderer;
    worker_start(&wanderer);
    int previous_heap = -1;
    for (int cpu = 0, visited = 0; cpu < CPU_SETSIZE && visited < HEAP_COUNT; cpu++) {
        if (!CPU_ISSET(cpu, &usable)) {
            previous_heap = -1;
            continue;
        }
        struct worker resident;
        worker_start(&resident);
        pin(&resident, cpu);
        int heap = heap_of_worker(&resident);
        ck_assert_int_ne(heap, previous_heap);

        /* The choice is made again only when the thread's cache runs dry. */
        pin(&wanderer, cpu);
        for (int i = 0; i < 1000; i++)
            worker_malloc(&wanderer, 2000);
        ck_assert_int_eq(heap_number_of(worker_malloc(&wanderer, 2000)), heap);

        worker_stop(&resident);
        previous_heap = heap;
        visited++;
    }
}
END_TEST

struct page_claim {
    uintptr_t page;
    int heap;
};

static int compare_pages(const void *first, const void *second)
{
    const struct page_claim *left = first, *right = second;
    return (left->page > right->page) - (left->page < right->page);
}

START_TEST(no_page_holds_blocks_of_two_heaps)
{
    static struct worker workers[HEAP_COUNT];
    for (int i = 0; i < HEAP_COUNT; i++) {
        worker_start(&workers[i]);
        ck_assert_int_eq(heap_of_worker(&workers[i]), (i + 1) % HEAP_COUNT);
    }

    static struct page_claim claims[2 * 2000];
    unsigned seed = 1;
    for (size_t i = 0; i < COUNT_OF(claims) / 2; i++) {
        size_t size = 1 + (size_t)rand_r(&seed) % (i % 7 ? 300 : 70000);
        /* A block freed by another heap's thread must not become that heap's. */
        worker_free(&workers[i % HEAP_COUNT], worker_malloc(&workers[(i + 1) % HEAP_COUNT], size));
        char *block = worker_malloc(&workers[i % HEAP_COUNT], size);
        int heap = heap_number_of(block);
        ck_assert_int_eq(heap, (i + 1) % HEAP_COUNT);
        uintptr_t last_byte = (uintptr_t)block + malloc_usable_size(block) - 1;
        claims[2 * i] = (struct page_claim){(uintptr_t)block / page_bytes(), heap};
        claims[2 * i + 1] = (struct page_claim){last_byte / page_bytes(), heap};
    }

    qsort(claims, COUNT_OF(claims), sizeof *claims, compare_pages);
    for (size_t i = 1; i < COUNT_OF(claims); i++)
        if (claims[i].page == claims[i - 1].page)
            ck_assert_int_eq(claims[i].heap, claims[i - 1].heap);
}
END_TEST

START_TEST(heaps_can_be_added_while_running)
{
    ck_assert_int_eq(mh_configure("multiheap:9"), 0);
    ck_assert_int_eq(mh_heap_count(), 9);
    static struct worker workers[9];
    unsigned heaps_seen = 0;
    for (size_t i = 0; i < COUNT_OF(workers); i++) {
        worker_start(&workers[i]);
        heaps_seen |= 1U << heap_of_worker(&workers[i]);
    }
    ck_assert_uint_eq(heaps_seen, (1U << 9) - 1);
}
END_TEST

START_TEST(blocks_outlive_a_cut_in_the_number_of_heaps)
{
    static struct worker early, late;
    worker_start(&early);
    void *block = worker_malloc(&early, 100);
    fill_pattern(block, 100, 1);
    ck_assert_int_eq(mh_configure("multiheap:1"), 0);
    worker_start(&late);
    ck_assert_int_eq(heap_of_worker(&late), 0);
    ck_assert_ptr_eq(mh_heap_of(block), mh_heap_at(1));
    ck_assert(holds_pattern(block, 100, 1));
    free(block);
}
END_TEST

START_TEST(configure_changes_nothing_if_any_option_is_bad)
{
    const char *const refused[] = {
        "multiheap:8,align:512,nonsense",
        "multiheap:8,align:48",
        "select:random,align:512",
        "align:512,policy:best",
    };
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        ck_assert_int_eq(mh_configure(refused[i]), EINVAL);
        ck_assert_int_eq(mh_heap_count(), HEAP_COUNT);
        ck_assert_uint_lt(observed_alignment(), 512);
    }
}
END_TEST

START_TEST(configure_keeps_what_it_does_not_mention)
{
    bool was_legacy = allocates_by_legacy_policy();
    ck_assert_int_eq(mh_configure(" Align:1K "), 0);
    ck_assert_int_eq(mh_configure(""), 0);
    ck_assert_uint_ge(observed_alignment(), KIB);
    ck_assert_int_eq(mh_heap_count(), HEAP_COUNT);
    ck_assert_int_eq(allocates_by_legacy_policy(), was_legacy);
}
END_TEST

CHECK_MAIN("heaps", heaps_are_numbered_from_0, a_foreign_pointer_has_no_heap,
           the_first_thread_has_heap_0, round_robin_deals_the_heaps_in_turn,
           hashing_spreads_threads_and_keeps_each_on_its_heap, selection_by_cpu_follows_the_thread,
           no_page_holds_blocks_of_two_heaps, heaps_can_be_added_while_running,
           blocks_outlive_a_cut_in_the_number_of_heaps,
           configure_changes_nothing_if_any_option_is_bad, configure_keeps_what_it_does_not_mention)
