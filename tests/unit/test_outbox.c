/* Frees of other threads' blocks. */
#include "heaps/face/fast_path.h"
#include "heaps/policies/default/pool.h"
#include "heaps/policies/default/returns.h"
#include "tests/unit/engine_support.h"

#define SIZE 208 /* of a class that Check does not use */
#define OWNERS 12

static struct worker owners[OWNERS];

static struct shelf *shelf_of(const void *block)
{
    return slab_of_block(block)->shelf;
}

static bool is_home(const void *block)
{
    const struct slab *slab = slab_of_block(block);
    return !slab || slab_has_free(slab, slab_index_of(slab, block));
}

START_TEST(an_outbox_fills_before_its_slots_or_bytes_run_out)
{
    static struct outbox outbox;
    block_word word = 0;
    for (unsigned size_class = 1; size_class <= SIZE_CLASSES; size_class++) {
        size_t size = size_of_class(size_class);
        outbox = (struct outbox){.credit = OUTBOX_BYTES};
        while (outbox_push(&outbox, &word, size))
            EXPECT_FOR(outbox.count <= OUTBOX_SLOTS, size, outbox.count);
        EXPECT_FOR(outbox.count > 0 && (outbox.count - 1) * size < OUTBOX_BYTES, size, 0);
    }
    EXPECT(word == FREE_MARK);
}
END_TEST

START_TEST(anyone_can_deliver_for_a_sleeping_thread_but_only_once)
{
    static struct worker freer;
    worker_start(&freer);
    void *blocks[] = {malloc(SIZE), malloc(SIZE), malloc(SIZE)};
    struct shelf *shelf = shelf_of(blocks[2]);
    size_t used = shelf->used;
    for (size_t nth = 0; nth < 2; nth++) {
        worker_free(&freer, blocks[nth]);
        EXPECT(!looks_live(blocks[nth]) && !is_home(blocks[nth]));
        outboxes_deliver();
        outboxes_deliver();
        EXPECT(is_home(blocks[nth]) && shelf->used == used - nth - 1);
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_thread_delivers_when_it_exits)
{
    struct worker freer;
    worker_start(&freer);
    void *block = malloc(SIZE);
    worker_free(&freer, block);
    worker_stop(&freer);
    EXPECT(is_home(block));
}
END_TEST

START_TEST(blocks_of_many_pools_all_get_home_without_being_asked_for)
{
    static void *blocks[4 * OUTBOX_SLOTS];
    configure("multiheap:3");
    for (size_t nth = 0; nth < OWNERS; nth++)
        worker_start(&owners[nth]);
    for (size_t nth = 0; nth < COUNT_OF(blocks); nth++)
        blocks[nth] = worker_malloc(&owners[random_below(OWNERS)], SIZE + 16 * random_below(3));
    for (size_t nth = 0; nth < COUNT_OF(blocks); nth++)
        free(blocks[nth]);
    for (size_t nth = 0; nth < COUNT_OF(blocks) - OUTBOX_SLOTS; nth++)
        EXPECT_FOR(is_home(blocks[nth]), nth, 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_block_follows_its_slab_to_another_pool)
{
    struct worker freer, first_owner;
    configure("multiheap:1");
    worker_start(&freer);
    worker_start(&first_owner);
    void *block = worker_malloc(&first_owner, SIZE);
    worker_free(&freer, block);
    struct shelf *old_shelf = shelf_of(block);
    worker_stop(&first_owner);

    struct shelf *new_shelf = shelf_of(malloc(SIZE));
    EXPECT(new_shelf != old_shelf && shelf_of(block) == new_shelf);
    size_t used = new_shelf->used;
    outboxes_deliver();
    EXPECT(is_home(block) && new_shelf->used == used - 1 && old_shelf->used == 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

/* libc's headers tell the compiler that free never calls back. */
static volatile size_t double_frees;

static void count_double_free(enum fault fault, const void *address)
{
    (void)address;
    double_frees += fault == FAULT_DOUBLE_FREE;
}

START_TEST(a_block_in_an_outbox_is_known_to_be_free_and_a_lookalike_is_not)
{
    static struct worker freer;
    worker_start(&freer);
    engine_set_fault_handler(count_double_free);
    block_word *freed = malloc(SIZE), *lookalike = malloc(SIZE);
    *lookalike = FREE_MARK;
    worker_free(&freer, lookalike);
    worker_free(&freer, freed);
    EXPECT_EQUAL(double_frees, 0);
    free(freed);
    EXPECT_EQUAL(double_frees, 1);
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("outbox", an_outbox_fills_before_its_slots_or_bytes_run_out,
           anyone_can_deliver_for_a_sleeping_thread_but_only_once, a_thread_delivers_when_it_exits,
           blocks_of_many_pools_all_get_home_without_being_asked_for,
           a_block_follows_its_slab_to_another_pool,
           a_block_in_an_outbox_is_known_to_be_free_and_a_lookalike_is_not)
