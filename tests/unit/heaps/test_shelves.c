/* A heap's slabs, with no cache in the way. */
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "heaps/pages/limits.h"
#include "heaps/pages/release.h"
#include "heaps/policies/default/shelves.h"
#include "tests/unit/cache_support.h"

#define MOST_BLOCKS 20000

static struct heap *heap;
static void *blocks[MOST_BLOCKS];
static void (*volatile during_purge)(void); /* runs once */
static volatile bool refuses_purges;

/* The engine purges through libc, with no lock held. */
int madvise(void *start, size_t size, int advice)
{
    void (*action)(void) = during_purge;
    during_purge = NULL;
    if (action)
        action();
    if (refuses_purges) {
        errno = EINVAL;
        return -1;
    }
    return (int)syscall(SYS_madvise, start, size, advice);
}

static struct heap *create(size_t limit)
{
    return engine_heap_create(NULL, &(struct heap_options){.limit = limit});
}

/* In the order in which they would be handed out. */
static void take(struct heap *from, size_t size, void **array, size_t count)
{
    for (size_t nth = 0; nth < count; nth++)
        EXPECT_EQUAL(shelves_take(from, slab_class_of(size), &array[nth + 1], 1), 1);
}

static size_t give(void *block)
{
    return shelves_return(&block, 1);
}

static size_t held(void)
{
    return store_held_bytes(&heap->store);
}

START_TEST(a_rare_class_holds_only_the_pages_under_its_block)
{
    heap = create(0);
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        size_t before = held(), size = size_of_class(size_class);
        take(heap, size, blocks, 1);
        EXPECT_EQUAL(held() - before, round_up(size, page_bytes()));
        EXPECT(!looks_live(blocks[0]) && engine_heap_of(blocks[0]) == heap);
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(the_first_blocks_of_the_classes_start_on_many_cache_lines)
{
    uint64_t lines = 0;
    heap = create(0);
    for (unsigned size_class = 1; size_of_class(size_class) <= KIB; size_class++) {
        take(heap, size_of_class(size_class), blocks, 1);
        lines |= (uint64_t)1 << (uintptr_t)blocks[0] / CACHE_LINE % 64;
    }
    EXPECT(count_bits(lines) >= 16);
}
END_TEST

START_TEST(a_limit_can_be_filled_with_blocks_of_any_class)
{
    const size_t limit = 64 * page_bytes();
    for (unsigned size_class = 1; size_class <= SLAB_CLASSES; size_class++) {
        size_t count = 0;
        engine_disclaim(); /* or the heap starts with the last one's runs */
        heap = create(limit);
        for (size_t taken; (taken = shelves_take(heap, size_class, blocks + 100, 100));)
            count += taken;
        EXPECT_FOR(held() <= limit && count * size_of_class(size_class) >= limit / 4 * 3,
                   size_class, count);
        EXPECT_SOUND(engine_verify());
        EXPECT(engine_heap_destroy(heap));
    }
}
END_TEST

START_TEST(empty_slabs_become_free_runs_but_for_one_that_a_single_block_leaves)
{
    heap = create(0);
    take(heap, SIZE, blocks, MOST_BLOCKS);
    size_t before = held();
    EXPECT(heap->store.used_count > 1);
    shelves_return(blocks, MOST_BLOCKS);
    EXPECT(heap->store.used_count == 0 && held() == before);
    take(heap, SIZE, blocks, 1);
    shelves_return(blocks, 1);
    EXPECT(heap->store.used_count == 1 && held() == before);
    EXPECT_EQUAL(shelves_next_ready(heap, 1), slab_class_of(SIZE));
    EXPECT_SOUND(engine_verify());
    shelves_purge(heap);
    store_release(&heap->store, SIZE_MAX);
    size_t returned = heap->store.returned_bytes;
    EXPECT_FOR(held() == 0 && returned >= MOST_BLOCKS * SIZE && returned <= before, returned,
               before);
}
END_TEST

START_TEST(a_shuffled_batch_of_several_heaps_and_classes_all_gets_home)
{
    static void *batch[MOST_BLOCKS];
    struct heap *heaps[] = {create(0), create(0), create(0), create(0), create(0)};
    for (size_t nth = 0; nth < MOST_BLOCKS; nth++) {
        size_t place = random_below(nth + 1);
        batch[nth] = batch[place];
        take(heaps[random_below(COUNT_OF(heaps))], SIZE << random_below(3), &batch[place], 1);
    }
    for (size_t done = 0, count; done < MOST_BLOCKS; done += count) {
        count = min_size(1 + random_below(500), MOST_BLOCKS - done);
        memcpy(blocks, batch + done, count * sizeof *blocks);
        shelves_return(blocks, count);
        for (size_t nth = done; nth < done + count; nth++)
            EXPECT_FOR(is_home(batch[nth]), nth, count);
        EXPECT(!fault_is_noted());
    }
    for (size_t nth = 0; nth < COUNT_OF(heaps); nth++)
        EXPECT_EQUAL(heaps[nth]->shelves->used_blocks, 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

/* Makes a full slab of at least four pages. Its blocks are the first in `blocks`, in order. */
static struct slab *full_slab(void)
{
    heap = create(0);
    struct slab *slab;
    do {
        take(heap, KIB, blocks, 1);
        slab = slab_of_block(blocks[0]);
    } while (slab->used < slab->capacity || slab->face.size < 4 * page_bytes());
    for (size_t nth = 0; nth < slab->capacity; nth++)
        blocks[nth] = slab->face.start + nth * KIB;
    return slab;
}

/* Returns the bytes that the last block freed; the others must free none. */
static size_t give_page(size_t page)
{
    size_t count = page_bytes() / KIB, first = page * count;
    for (size_t nth = first; nth < first + count - 1; nth++)
        EXPECT_EQUAL(give(blocks[nth]), 0);
    return give(blocks[first + count - 1]);
}

static size_t in_account(bool is_sparse)
{
    return heap->shelves->queues[is_sparse].account.bytes;
}

START_TEST(free_pages_change_accounts_as_their_slab_becomes_sparse)
{
    struct slab *slab = full_slab();
    size_t freed = 0;
    for (size_t nth = slab->capacity - 1U; nth > 0; nth--) {
        freed += give(blocks[nth]);
        bool is_sparse = nth * SPARSE_DIVISOR < slab->capacity;
        EXPECT_EQUAL(freed, slab->face.size - round_up(nth * KIB, page_bytes()));
        EXPECT_FOR(in_account(is_sparse) == freed && in_account(!is_sparse) == 0, nth, freed);
    }
    EXPECT(in_account(true) > 0);
}
END_TEST

START_TEST(a_purged_page_is_counted_once_and_is_the_last_to_be_used_again)
{
    full_slab();
    size_t before = held(), in_process = process_held_bytes(), page = page_bytes();
    EXPECT_EQUAL(give_page(1), page);
    shelves_purge(heap);
    shelves_purge(heap);
    EXPECT(held() == before - page && process_held_bytes() == in_process - page);
    EXPECT(heap->store.returned_bytes == page && resident_pages(blocks[page / KIB], page) == 0);
    EXPECT_EQUAL(in_account(false) + in_account(true), 0);

    void *again[2], *later = blocks[3 * page / KIB];
    give(later);
    take(heap, KIB, again, 2);
    EXPECT(again[0] == later && again[1] == blocks[page / KIB] && !looks_live(again[1]));
    EXPECT_EQUAL(held(), before);
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(pages_that_the_system_refuses_stay_held_and_usable)
{
    full_slab();
    size_t before = held();
    give_page(1);
    refuses_purges = true;
    shelves_purge(heap);
    refuses_purges = false;
    EXPECT(held() == before && heap->store.returned_bytes == 0);
    EXPECT_SOUND(engine_verify());
    void *again;
    take(heap, KIB, &again, 1);
    EXPECT(again == blocks[page_bytes() / KIB] && !looks_live(again) && held() == before);
    EXPECT_SOUND(engine_verify());
}
END_TEST

/* The action stands for what other threads do while the lock is dropped. Page 0 is purged. */
static void purge_around(void (*action)(void))
{
    give_page(0);
    during_purge = action;
    shelves_purge(heap);
    EXPECT(!during_purge);
    EXPECT_SOUND(engine_verify());
}

static void take_and_purge_again(void)
{
    void *block;
    struct slab *slab = slab_of_block(blocks[0]);
    give_page(1);
    shelves_purge(heap);
    give_page(2);
    take(heap, KIB, &block, 1);
    EXPECT(slab->state == SLAB_PURGING && slab_of_block(block) != slab);
    EXPECT_SOUND(engine_verify());
}

START_TEST(nobody_takes_a_block_until_the_last_purger_of_its_slab_is_done)
{
    struct slab *slab = full_slab();
    purge_around(take_and_purge_again);
    EXPECT(slab->state == SLAB_READY && slab->purgers == 0);
}
END_TEST

static void give_the_other_pages(void)
{
    struct slab *slab = slab_of_block(blocks[0]);
    for (size_t page = 1; page < pages_in(slab->face.size); page++)
        give_page(page);
    EXPECT(slab_of_block(blocks[0]) == slab && slab->used == 0);
    EXPECT_SOUND(engine_verify());
}

START_TEST(a_slab_that_empties_during_a_purge_outlives_it)
{
    size_t size = full_slab()->face.size, before = held();
    purge_around(give_the_other_pages);
    shelves_purge(heap);
    EXPECT(!slab_of_block(blocks[0]));
    store_release(&heap->store, SIZE_MAX);
    EXPECT(held() == before - size && heap->store.returned_bytes == size);
}
END_TEST

static struct worker other;
static bool is_destroyed;

static void *destroy(void *unused)
{
    STORE(is_destroyed, engine_heap_destroy(heap));
    return unused;
}

static void start_destroying(void)
{
    EXPECT_EQUAL(pthread_create(&other.thread, NULL, destroy, NULL), 0);
    while (engine_heap_exists(heap))
        usleep(1000);
    usleep(50000);
    EXPECT(!LOAD(is_destroyed));
}

START_TEST(destroying_a_heap_waits_for_its_purgers)
{
    full_slab();
    purge_around(start_destroying);
    pthread_join(other.thread, NULL);
    EXPECT(is_destroyed && heap->store.used_count == 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

static void fork_and_take(void *unused)
{
    (void)unused;
    pid_t child = fork();
    if (child == 0) {
        void *block = NULL;
        shelves_take(heap, slab_class_of(KIB), &block + 1, 1);
        _exit(block != blocks[0] || engine_verify().what || !engine_heap_destroy(heap));
    }
    int status;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static void fork_in_other_thread(void)
{
    worker_run(&other, fork_and_take, NULL);
}

START_TEST(a_child_can_use_a_slab_whose_purger_the_fork_lost)
{
    worker_start(&other);
    full_slab();
    purge_around(fork_in_other_thread);
}
END_TEST

static void destroy_as_fork_handler(void)
{
    holds_every_lock = true;
    destroy(NULL);
    holds_every_lock = false;
}

START_TEST(a_fork_handler_that_destroys_the_heap_leaves_the_slab_to_its_purger)
{
    struct slab *slab = full_slab();
    purge_around(destroy_as_fork_handler);
    EXPECT(is_destroyed && heap->store.used_count == 0);
    heap = create(0);
    for (int nth = 0; nth < MOST_BLOCKS; nth++) {
        void *block;
        take(heap, KIB, &block, 1);
        EXPECT(are_disjoint(block, KIB, blocks[0], page_bytes()) && slab_of_block(block) != slab);
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("shelves", a_rare_class_holds_only_the_pages_under_its_block,
           the_first_blocks_of_the_classes_start_on_many_cache_lines,
           a_limit_can_be_filled_with_blocks_of_any_class,
           empty_slabs_become_free_runs_but_for_one_that_a_single_block_leaves,
           a_shuffled_batch_of_several_heaps_and_classes_all_gets_home,
           free_pages_change_accounts_as_their_slab_becomes_sparse,
           a_purged_page_is_counted_once_and_is_the_last_to_be_used_again,
           pages_that_the_system_refuses_stay_held_and_usable,
           nobody_takes_a_block_until_the_last_purger_of_its_slab_is_done,
           a_slab_that_empties_during_a_purge_outlives_it, destroying_a_heap_waits_for_its_purgers,
           a_child_can_use_a_slab_whose_purger_the_fork_lost,
           a_fork_handler_that_destroys_the_heap_leaves_the_slab_to_its_purger)
