/* Which of a thread's caches gets a freed block, and so who may be given that block again. */
#include "tests/unit/cache_support.h"

#define OWNERS 12
#define MANY 5000

static struct worker other;

static void allocate_in_own_heap(void *request)
{
    *(void **)request = mh_heap_malloc((mh_heap *)thread_heap(), (size_t) * (void **)request);
}

/* A block of an automatic heap that is not the caller's. The options must give two heaps. */
static void *block_of_other_heap(size_t size)
{
    if (!other.thread)
        worker_start(&other);
    /* Under `considersize`, its malloc could use a free run of the caller's heap. */
    worker_free(&other, worker_malloc(&other, 1));
    void *block = (void *)size;
    worker_run(&other, allocate_in_own_heap, &block);
    EXPECT(engine_heap_of(block) != thread_heap());
    return block;
}

/* Gives two heaps on any machine, as if the user had asked for nothing. */
static void have_two_heaps(struct engine_settings *settings, const void *unused)
{
    (void)unused;
    settings->heap_count = 2;
}

static void start_by_default(void)
{
    EXPECT(engine_configure(have_two_heaps, NULL));
    free(malloc(1));
}

/* Whether any of many new blocks is that one. Otherwise they must all be of the caller's heap. */
static bool is_given_again(const void *freed, size_t size, struct heap *named)
{
    struct heap *expected = named ? named : thread_current_heap(thread_self());
    for (int nth = 0; nth < 300; nth++) {
        void *block = named ? mh_heap_malloc((mh_heap *)named, size) : malloc(size);
        if (block == freed)
            return true;
        EXPECT_FOR(engine_heap_of(block) == expected, size, nth);
    }
    return false;
}

static bool reuses_block_of_other_heap(size_t size)
{
    for (int round = 0; round < 10; round++)
        free(malloc(size)); /* a bin of large blocks has room only once it has been missed */
    void *mine = malloc(size), *block = block_of_other_heap(size);
    free(opaque_pointer(block));
    /* Its pages may also come back as a new block, once they have moved to the caller's heap. */
    bool is_reused = is_given_again(block, size, NULL) && engine_heap_of(block) != thread_heap();
    free(mine);
    return is_reused;
}

START_TEST(by_default_a_thread_reuses_what_it_frees_unless_that_shares_a_cache_line)
{
    start_by_default();
    EXPECT(reuses_block_of_other_heap(CACHE_LINE) && reuses_block_of_other_heap(SIZE));
    EXPECT(reuses_block_of_other_heap(100 * KIB));
    EXPECT(!reuses_block_of_other_heap(CACHE_LINE - MIN_ALIGNMENT));
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_reused_block_is_counted_in_its_own_heap)
{
    start_by_default();
    free(malloc(SIZE));
    void *block = block_of_other_heap(SIZE);
    size_t mine = stats_of_heap(0).in_use, theirs = stats_of_heap(1).in_use;
    free(opaque_pointer(block));
    EXPECT(is_in_cache(thread_self()->caches.mixed, block));
    EXPECT(stats_of_heap(0).in_use == mine && stats_of_heap(1).in_use == theirs - SIZE);
    EXPECT_EQUAL(engine_total_stats().in_use, mine + theirs - SIZE);
    EXPECT(malloc(SIZE) == block && engine_heap_of(block) == engine_heap_at(1));
    EXPECT(stats_of_heap(0).in_use == mine && stats_of_heap(1).in_use == theirs);
    EXPECT_EQUAL(engine_total_stats().in_use, mine + theirs);
}
END_TEST

/* The block is in the cache, and the fast path is open, before the user asks for anything. */
static void *cache_block_of_other_heap(void)
{
    start_by_default();
    free(malloc(SIZE));
    void *block = block_of_other_heap(SIZE);
    free(opaque_pointer(block));
    EXPECT(is_in_cache(fast_locals.cache, block));
    return block;
}

static void expect_separate_heaps(const void *cached)
{
    EXPECT(!is_given_again(cached, SIZE, NULL));
    EXPECT(!reuses_block_of_other_heap(SIZE) && !reuses_block_of_other_heap(100 * KIB));
    EXPECT_SOUND(engine_verify());
}

START_TEST(a_number_of_heaps_ends_the_reuse_and_considersize_brings_it_back)
{
    void *block = cache_block_of_other_heap();
    configure("multiheap:2");
    expect_separate_heaps(block);
    configure("considersize");
    EXPECT(reuses_block_of_other_heap(2 * SIZE));
}
END_TEST

START_TEST(a_way_of_selecting_heaps_ends_the_reuse)
{
    void *block = cache_block_of_other_heap();
    configure("select:roundrobin");
    expect_separate_heaps(block);
}
END_TEST

START_TEST(a_thread_that_has_chosen_a_heap_reuses_no_other_heaps_block)
{
    void *block = cache_block_of_other_heap();
    mh_heap_use(mh_heap_at(0));
    expect_separate_heaps(block);
    mh_heap_use(NULL);
    expect_separate_heaps(block);
}
END_TEST

START_TEST(a_call_that_names_a_heap_gets_a_block_of_that_heap)
{
    void *block = cache_block_of_other_heap();
    EXPECT(!is_given_again(block, SIZE, engine_heap_at(0)));
    free(block = block_of_other_heap(SIZE));
    EXPECT(!is_given_again(block, SIZE, engine_heap_at(0)));
}
END_TEST

START_TEST(a_created_heaps_block_serves_only_that_heap)
{
    void *automatic = cache_block_of_other_heap();
    struct heap *heap = create_busy_heap();
    EXPECT(!is_given_again(automatic, SIZE, heap));
    EXPECT(malloc(SIZE) == automatic);
    void *block = engine_allocate_in(heap, SIZE, 0, false);
    free(opaque_pointer(block));
    EXPECT(!is_given_again(block, SIZE, NULL) && is_given_again(block, SIZE, heap));
}
END_TEST

static void note_record(void *record_out)
{
    engine_enrol_thread();
    *(struct thread **)record_out = thread_self();
}

/* Starts a thread of another heap, which may not use the caller's blocks again. */
static struct thread *start_freer(void)
{
    struct thread *record;
    configure("multiheap:2");
    worker_start(&other);
    worker_run(&other, note_record, &record);
    return record;
}

START_TEST(anyone_can_empty_a_sleeping_threads_outbox_but_only_once)
{
    struct thread *freer = start_freer();
    void *blocks[] = {malloc(SIZE), malloc(SIZE), malloc(SIZE)};
    size_t live = stats_of_heap(0).blocks;
    for (size_t nth = 0; nth < 2; nth++) {
        worker_free(&other, blocks[nth]);
        EXPECT(!looks_live(blocks[nth]) && is_in_cache(freer->caches.outbox, blocks[nth]));
        for (int twice = 0; twice < 2; twice++)
            EXPECT(stats_of_heap(0).blocks == live - nth - 1 && is_home(blocks[nth]));
    }
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_thread_empties_its_caches_when_it_exits)
{
    start_freer();
    void *blocks[] = {malloc(SIZE), worker_malloc(&other, SIZE)};
    worker_free(&other, blocks[0]);
    worker_free(&other, blocks[1]);
    EXPECT(!is_home(blocks[0]) && !is_home(blocks[1]));
    worker_stop(&other);
    EXPECT(is_home(blocks[0]) && is_home(blocks[1]));
}
END_TEST

START_TEST(blocks_of_many_heaps_get_home_without_being_asked_for)
{
    static struct worker owners[OWNERS];
    static void *blocks[MANY];
    configure("multiheap:13");
    for (size_t nth = 0; nth < OWNERS; nth++)
        worker_start(&owners[nth]);
    for (size_t nth = 0; nth < MANY; nth++)
        blocks[nth] = worker_malloc(&owners[random_below(OWNERS)], SIZE);
    for (size_t nth = 0; nth < MANY; nth++)
        free(blocks[nth]);
    for (size_t nth = 0; nth < MANY; nth++)
        EXPECT_FOR(is_home(blocks[nth]) ||
                       (nth > MANY / 2 && is_in_cache(thread_self()->caches.outbox, blocks[nth])),
                   nth, 0);
    EXPECT_SOUND(engine_verify());
}
END_TEST

START_TEST(a_destroyed_heap_leaves_nothing_in_an_outbox)
{
    struct thread *freer = start_freer();
    for (int round = 0; round < 3; round++) {
        struct heap *heap = create_busy_heap();
        void *created = engine_allocate_in(heap, SIZE, 0, false), *automatic = malloc(SIZE);
        worker_free(&other, created);
        worker_free(&other, automatic);
        EXPECT(is_in_cache(freer->caches.outbox, created) && engine_heap_destroy(heap));
        EXPECT(bin_count(&freer->caches.outbox->bins[slab_class_of(SIZE)]) == 0 &&
               is_home(automatic));
        EXPECT_SOUND(engine_verify());
    }
}
END_TEST

START_TEST(a_block_in_an_outbox_is_known_to_be_free_and_a_lookalike_is_not)
{
    start_freer();
    engine_set_fault_handler(count_double_free);
    block_word *freed = malloc(SIZE), *lookalike = malloc(SIZE);
    *lookalike = FREE_MARK;
    worker_free(&other, lookalike);
    worker_free(&other, freed);
    EXPECT_EQUAL(double_frees, 0);
    free(freed);
    EXPECT_EQUAL(double_frees, 1);
    EXPECT_SOUND(engine_verify());
}
END_TEST

CHECK_MAIN("thread_caches",
           by_default_a_thread_reuses_what_it_frees_unless_that_shares_a_cache_line,
           a_reused_block_is_counted_in_its_own_heap,
           a_number_of_heaps_ends_the_reuse_and_considersize_brings_it_back,
           a_way_of_selecting_heaps_ends_the_reuse,
           a_thread_that_has_chosen_a_heap_reuses_no_other_heaps_block,
           a_call_that_names_a_heap_gets_a_block_of_that_heap,
           a_created_heaps_block_serves_only_that_heap,
           anyone_can_empty_a_sleeping_threads_outbox_but_only_once,
           a_thread_empties_its_caches_when_it_exits,
           blocks_of_many_heaps_get_home_without_being_asked_for,
           a_destroyed_heap_leaves_nothing_in_an_outbox,
           a_block_in_an_outbox_is_known_to_be_free_and_a_lookalike_is_not)
