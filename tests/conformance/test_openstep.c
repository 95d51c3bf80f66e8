/* OPENSTEP's malloc(3), beyond what test_interactive.c and test_minix.c show of the plain calls. */
#include <limits.h>
#include <signal.h>
#include <stdalign.h>
#include <sys/wait.h>

#include <multiheap/openstep.h>

#include "tests/conformance/heap_support.h"
#include "tests/support/capture.h"

#define NO_ERROR (-1)

static int last_code = NO_ERROR;

static void note_error(int code)
{
    last_code = code;
}

static int take_error(void)
{
    int code = last_code;
    last_code = NO_ERROR;
    return code;
}

START_TEST(blocks_suit_any_type_and_any_free_takes_them)
{
    size_t before = mstats();
    void *blocks[] = {malloc(1), calloc(3, 5), realloc(NULL, 7), valloc(10)};
    size_t sizes = 0;
    for (size_t nth = 0; nth < COUNT_OF(blocks); nth++) {
        REQUIRE(is_aligned(blocks[nth], alignof(max_align_t)));
        sizes += malloc_size(blocks[nth]);
    }
    REQUIRE(is_aligned(blocks[3], page_bytes()) && mstats() == before + sizes);
    vfree(blocks[0]);
    cfree(blocks[1]);
    free(blocks[2]);
    vfree(blocks[3]);
    REQUIRE(mstats() == before);
}
END_TEST

START_TEST(sizes_are_told_before_and_after)
{
    for (size_t nth = 0; nth < 2 * (size_t)SAMPLE_SIZE_COUNT; nth++) {
        ck_assert_int_eq(mh_configure(nth % 2 ? "policy:3.1" : "policy:default"), 0);
        size_t size = sample_sizes[nth / 2];
        void *block = malloc(size);
        ck_assert_uint_ge(malloc_size(block), size);
        ck_assert_uint_eq(malloc_good_size(size), malloc_size(block));
        free(block);
    }
    ck_assert_int_eq(mh_configure("policy:debug"), 0);
    ck_assert_uint_eq(malloc_good_size(100), malloc_size(malloc(100)));
    ck_assert_uint_eq(malloc_good_size(SIZE_MAX), SIZE_MAX);
    ck_assert_uint_eq(malloc_size(NULL), 0);
    ck_assert_uint_eq(malloc_size(&last_code), 0);
}
END_TEST

START_TEST(the_level_starts_at_1_and_each_call_returns_the_last)
{
    ck_assert_int_eq(malloc_debug(0), 1);
    for (int level = 1; level < 32; level++)
        ck_assert_int_eq(malloc_debug(level), level - 1);
    malloc_singlethreaded();
    mh_openstep_start(); /* as a plugin would */
    ck_assert_int_eq(malloc_debug(0), 0);
}
END_TEST

START_TEST(level_1_leaves_a_block_undisturbed_and_unfreed_until_the_next_call)
{
    mh_heap *zone = NXCreateZone(0, 0, 1);
    for (size_t nth = 0; nth < SAMPLE_SIZE_COUNT; nth++) {
        size_t size = sample_sizes[nth];
        void *other = malloc(1), *block = NXZoneMalloc(zone, size);
        fill_pattern(block, size, 1);
        free(opaque_pointer(block));
        REQUIRE(holds_pattern(block, size, 1) && stats_of(zone).blocks == 1);
        if (nth % 3 == 0)
            free(other);
        else
            REQUIRE(nth % 3 == 1 ? malloc(1) : realloc(other, 2));
        REQUIRE(stats_of(zone).blocks == 0);
    }
}
END_TEST

static pthread_key_t late_key;

static void free_in_last_round(void *block)
{
    static __thread int rounds;
    if (++rounds < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(late_key, block);
    else
        free(block);
}

static void *free_late(void *block)
{
    pthread_setspecific(late_key, block);
    return NULL;
}

static void *free_early(void *block)
{
    free(block);
    return NULL;
}

START_TEST(level_1_outlasts_threads_that_first_free_as_they_exit)
{
    NXZone *zone = NXCreateZone(0, 0, 1);
    pthread_key_create(&late_key, free_in_last_round);
    for (int nth = 0; nth < 1000; nth++) {
        pthread_t thread;
        pthread_create(&thread, NULL, nth % 2 ? free_early : free_late, NXZoneMalloc(zone, 10));
        pthread_join(thread, NULL);
    }
    ck_assert_uint_lt(stats_of(zone).blocks, 100);
}
END_TEST

START_TEST(level_0_frees_at_once)
{
    mh_heap *zone = NXCreateZone(0, 0, 1);
    malloc_debug(0);
    free(NXZoneMalloc(zone, 100));
    REQUIRE(stats_of(zone).blocks == 0);
}
END_TEST

START_TEST(level_2_clears_a_block_as_it_is_freed)
{
    for (int level = 2; level <= 3; level++) {
        malloc_debug(level);
        char *block = memset(malloc(500), 'x', 500), *next = malloc(9000);
        free(opaque_pointer(block));
        if (level & 1) {
            REQUIRE(holds_byte(block, 500, 'x'));
            free(next);
        }
        REQUIRE(!memchr(block, 'x', 8) && holds_byte(block + 8, 492, 0));
    }
}
END_TEST

START_TEST(level_2_clears_a_block_that_realloc_has_left)
{
    malloc_debug(2);
    char *block = memset(malloc(500), 'x', 500);
    char *moved = realloc(opaque_pointer(block), 9000);
    REQUIRE(holds_byte(moved, 500, 'x') && holds_byte(block + 8, 492, 0));
}
END_TEST

START_TEST(a_second_free_or_a_realloc_after_free_is_error_3)
{
    malloc_error(note_error);
    for (size_t nth = 0; nth < 16; nth++) {
        malloc_debug((int)nth % 8);
        void *block = malloc(nth < 8 ? 300 : 100 * KIB);
        free(opaque_pointer(block));
        free(opaque_pointer(block));
        REQUIRE(take_error() == 3);
        REQUIRE(!realloc(opaque_pointer(block), 10) && take_error() == 3);
        REQUIRE(NXMallocCheck() == 0);
    }
}
END_TEST

START_TEST(level_4_sees_a_second_free_by_another_thread)
{
    struct worker worker;
    worker_start(&worker);
    malloc_error(note_error);
    malloc_debug(1 | 4);
    void *block = malloc(300);
    free(opaque_pointer(block));
    worker_free(&worker, block);
    REQUIRE(take_error() == 3);
    worker_stop(&worker);
}
END_TEST

START_TEST(a_pointer_that_was_never_allocated_is_error_5)
{
    malloc_error(note_error);
    char *block = malloc(300);
    void *strays[] = {&last_code, &block, block + 16};
    for (size_t nth = 0; nth < COUNT_OF(strays); nth++) {
        free(opaque_pointer(strays[nth]));
        REQUIRE(take_error() == 5);
        REQUIRE(!realloc(opaque_pointer(strays[nth]), 10) && take_error() == 5);
    }
}
END_TEST

START_TEST(running_out_of_memory_is_error_0)
{
    malloc_error(note_error);
    void *block = malloc(10);
    size_t size = opaque_size(SIZE_MAX / 2);
    errno = 0;
    REQUIRE(!malloc(size) && errno == ENOMEM && take_error() == 0);
    errno = 0;
    REQUIRE(!calloc(size, 4) && errno == ENOMEM && take_error() == 0);
    errno = 0;
    REQUIRE(!realloc(block, size) && errno == ENOMEM && take_error() == 0);
    REQUIRE(!NXZoneMalloc(create("limit:1M"), 2 * MIB) && take_error() == 0);
}
END_TEST

/* Returns the word that it has flipped, in a block that no later call asks for. */
static volatile uint64_t *damage_heap(void)
{
    malloc_debug(0);
    uint64_t *block = malloc(5000);
    free(opaque_pointer(block));
    *(volatile uint64_t *)block ^= 1;
    return block;
}

START_TEST(the_check_finds_a_smash)
{
    ck_assert_int_eq(NXMallocCheck(), 0);
    volatile uint64_t *word = damage_heap();
    REQUIRE(NXMallocCheck() != 0);
    *word ^= 1;
    ck_assert_int_eq(NXMallocCheck(), 0);

    char *block = NXZoneMalloc(create("policy:3.1"), 100);
    memset(block, 'x', malloc_size(block) + 8);
    REQUIRE(NXMallocCheck() != 0);
}
END_TEST

START_TEST(levels_8_and_16_check_on_entry_and_on_exit_with_error_4)
{
    malloc_error(note_error);
    for (int level = 8; level <= 16; level += 8) {
        mh_heap *zone = NXCreateZone(0, 0, 1);
        void *freed = NXZoneMalloc(zone, 10), *resized = malloc(10);
        volatile uint64_t *word = damage_heap();
        malloc_debug(level);
        REQUIRE(!malloc(10) && take_error() == 4);
        REQUIRE(!realloc(resized, 20) == (level == 8) && take_error() == 4);
        free(freed);
        REQUIRE(take_error() == 4 && stats_of(zone).blocks == (level == 8));
        *word ^= 1;
        REQUIRE(malloc(10) && take_error() == NO_ERROR);
    }
}
END_TEST

START_TEST(the_default_handler_reports_no_memory_and_returns)
{
    void (*standard)(int) = malloc_error(note_error);
    ck_assert(malloc_error(standard) == note_error);
    int fd = capture_stream(STDERR_FILENO);
    errno = 0;
    REQUIRE(!malloc(opaque_size(SIZE_MAX)) && errno == ENOMEM);
    ck_assert_int_eq(occurrences(captured(fd), "out of memory\n"), 1);
    for (int code = 0; code <= 2; code++) {
        errno = 0;
        standard(code);
        REQUIRE(errno == ENOMEM);
    }
    ck_assert_int_eq(occurrences(captured(fd), "\n"), 4);
    ck_assert(malloc_error(NULL) == standard && malloc_error(NULL) == standard);
}
END_TEST

static void misbehave(size_t way)
{
    void *block = malloc(10);
    if (way == 0) {
        free(opaque_pointer(block));
    } else if (way == 1) {
        damage_heap();
        malloc_debug(8);
    } else if (way == 2) {
        block = &last_code;
    } else {
        malloc_error(NULL)(3);
    }
    free(opaque_pointer(block));
}

START_TEST(the_default_handler_reports_misuse_and_aborts)
{
    const char *const messages[] = {"double free", "corrupted", "invalid pointer", "already freed"};
    for (size_t way = 0; way < COUNT_OF(messages); way++) {
        int fd = capture_stream(STDERR_FILENO), status;
        pid_t child = fork();
        if (child == 0) {
            misbehave(way);
            _exit(0);
        }
        ck_assert_int_eq(waitpid(child, &status, 0), child);
        ck_assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
        ck_assert_int_eq(occurrences(captured(fd), messages[way]), 1);
    }
}
END_TEST

START_TEST(malloc_uses_the_default_zone_in_every_thread)
{
    struct worker worker;
    worker_start(&worker);
    NXZone *zone = NXDefaultMallocZone();
    NXDestroyZone(zone);
    ck_assert_ptr_eq(NXZoneFromPtr(malloc(10)), zone);
    ck_assert_ptr_eq(NXZoneFromPtr(worker_malloc(&worker, 10)), zone);
    ck_assert_ptr_eq(NXZoneFromPtr(NXZoneMalloc(zone, 10)), zone);
    ck_assert_ptr_eq(NXZoneFromPtr(&worker), NX_NOZONE);
    ck_assert_ptr_eq(NXZoneFromPtr(NULL), NX_NOZONE);
    worker_stop(&worker);
}
END_TEST

START_TEST(a_zone_is_a_heap)
{
    NXZone *zone = NXCreateZone(4096, 4096, 1);
    NXNameZone(zone, "documents");
    ck_assert_str_eq(stats_of(zone).name, "documents");
    void *block = NXZoneCalloc(zone, 10, 10);
    ck_assert(holds_byte(block, 100, 0));
    fill_pattern(block, 100, 1);
    block = NXZoneRealloc(zone, block, 9000);
    ck_assert(holds_pattern(block, 100, 1));
    ck_assert_ptr_eq(NXZoneFromPtr(block), zone);
    NXZoneFree(zone, NXZoneMalloc(zone, 10));
    mstats();
    ck_assert_uint_eq(stats_of(zone).blocks, 1);
    NXDestroyZone(zone);
    ck_assert_ptr_eq(NXZoneFromPtr(block), NX_NOZONE);
}
END_TEST

START_TEST(a_zone_can_be_destroyed_while_frees_are_delayed)
{
    struct worker worker;
    worker_start(&worker);
    NXZone *zone = NXCreateZone(0, 0, 1);
    void *mine = NXZoneMalloc(zone, 10), *theirs = NXZoneMalloc(zone, 10);
    worker_free(&worker, theirs);
    NXZoneFree(zone, mine);
    NXDestroyZone(zone);
    zone = NXCreateZone(0, 0, 1);
    REQUIRE(NXZoneMalloc(zone, 10) && NXZoneMalloc(zone, 10));
    worker_stop(&worker);
    ck_assert_uint_eq(stats_of(zone).blocks, 2);
    ck_assert_int_eq(NXMallocCheck(), 0);
}
END_TEST

CHECK_MAIN("openstep", blocks_suit_any_type_and_any_free_takes_them,
           sizes_are_told_before_and_after, the_level_starts_at_1_and_each_call_returns_the_last,
           level_1_leaves_a_block_undisturbed_and_unfreed_until_the_next_call,
           level_1_outlasts_threads_that_first_free_as_they_exit, level_0_frees_at_once,
           level_2_clears_a_block_as_it_is_freed, level_2_clears_a_block_that_realloc_has_left,
           a_second_free_or_a_realloc_after_free_is_error_3,
           level_4_sees_a_second_free_by_another_thread,
           a_pointer_that_was_never_allocated_is_error_5, running_out_of_memory_is_error_0,
           the_check_finds_a_smash, levels_8_and_16_check_on_entry_and_on_exit_with_error_4,
           the_default_handler_reports_no_memory_and_returns,
           the_default_handler_reports_misuse_and_aborts,
           malloc_uses_the_default_zone_in_every_thread, a_zone_is_a_heap,
           a_zone_can_be_destroyed_while_frees_are_delayed)
