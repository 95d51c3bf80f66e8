/* Advice that a program gave about a large block is not inherited by later blocks, wherever glibc
 * would have given that block a mapping of its own. */
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/conformance/heap_support.h"

enum ending {
    FREED,
    FREED_BY_ANOTHER_THREAD,
    SHRUNK,
    SHRUNK_AND_FREED,
    SHRUNK_TO_A_SMALL_BLOCK,
    GROWN,
    GROWN_AND_FREED,
    MOVED_TO_ANOTHER_HEAP,
    DESTROYED,
    ENDINGS
};

static void advise(char *block, size_t size, int advice)
{
    char *first = block + -(uintptr_t)block % page_bytes();
    REQUIRE(madvise(first, whole_pages(block, size) * page_bytes(), advice) == 0);
}

static void live_and_end(size_t size, int advice, enum ending ending)
{
    mh_heap *heap = ending == DESTROYED ? create(NULL) : NULL;
    char *block = memset(mh_heap_malloc(heap, size), 1, size);
    REQUIRE(mh_heap_malloc(heap, size / 2) != NULL); /* in the way of growth */
    advise(block, size, advice);
    if (ending == FREED_BY_ANOTHER_THREAD) {
        struct worker worker;
        worker_start(&worker);
        worker_free(&worker, block);
        worker_stop(&worker);
    } else if (ending == SHRUNK || ending == SHRUNK_AND_FREED) {
        block = realloc(block, size / 3);
    } else if (ending == SHRUNK_TO_A_SMALL_BLOCK) {
        block = realloc(block, 100);
    } else if (ending == GROWN || ending == GROWN_AND_FREED) {
        block = realloc(block, 2 * size);
    } else if (ending == MOVED_TO_ANOTHER_HEAP) {
        block = mh_heap_realloc(create(NULL), block, size);
    } else if (ending == DESTROYED) {
        REQUIRE(mh_heap_destroy(heap) == 0);
    }
    REQUIRE(block != NULL);
    if (ending == FREED || ending == SHRUNK_AND_FREED || ending == GROWN_AND_FREED)
        free(block);
}

static bool is_whole(const struct chain *chain)
{
    for (void **block = chain->last; block; block = *block)
        if (!holds_byte(block + 1, chain->size - sizeof *block, 2))
            return false;
    return true;
}

/* Blocks of several sizes, enough to cover the old one's place, must reach a child intact. */
static void require_later_blocks_are_inherited(size_t size, enum ending ending)
{
    mh_heap *heap = ending == DESTROYED ? create(NULL) : NULL;
    struct chain chains[] = {
        {heap, size, .most = 1}, {heap, size / 4, .most = 4}, {heap, 1000, .most = size / 500}};
    for (struct chain *chain = chains; chain < chains + COUNT_OF(chains); chain++) {
        chain_grow(chain);
        for (void **block = chain->last; block; block = *block)
            memset(block + 1, 2, chain->size - sizeof *block);
    }
    pid_t child = fork();
    if (child == 0)
        _exit(is_whole(&chains[0]) && is_whole(&chains[1]) && is_whole(&chains[2]) ? 0 : 1);
    int status;
    REQUIRE(waitpid(child, &status, 0) == child);
    ck_assert_msg(status == 0, "a child lost blocks after one of %zu bytes", size);
}

static const size_t sizes[] = {200 * KIB, 3 * MIB};

START_TEST(the_first_block_of_its_size_takes_its_advice_along)
{
    size_t size = sizes[_i / ENDINGS];
    live_and_end(size, MADV_DONTFORK, _i % ENDINGS);
    require_later_blocks_are_inherited(size, _i % ENDINGS);
}
END_TEST

/* glibc's own threshold rises to the size of each such block that is freed, unless it is fixed. */
START_TEST(with_a_fixed_threshold_every_block_does)
{
    size_t size = _i < ENDINGS ? 2 * page_bytes() + 16 * KIB : 300 * KIB;
    REQUIRE(mallopt(M_MMAP_THRESHOLD, (int)size) == 1);
    if (_i >= 2 * ENDINGS)
        REQUIRE(mallopt(M_TRIM_THRESHOLD, -1) == 1);
    free(malloc(4 * MIB));
    for (int round = 0; round < 3; round++) {
        live_and_end(size, round % 2 ? MADV_WIPEONFORK : MADV_DONTFORK, _i % ENDINGS);
        require_later_blocks_are_inherited(size, _i % ENDINGS);
    }
}
END_TEST

/* It never rises past 32 MiB, though a loop keeps such blocks' pages. */
START_TEST(a_huge_block_always_does)
{
    size_t size = 33 * MIB;
    for (int round = 0; round < 3; round++)
        free(malloc(size + MIB));
    live_and_end(size, MADV_DONTFORK, _i);
    require_later_blocks_are_inherited(size, _i);
}
END_TEST

int main(void)
{
    Suite *suite = suite_create("advice");
    TCase *test_case = add_case(suite, "advice");
    tcase_add_loop_test(test_case, the_first_block_of_its_size_takes_its_advice_along, 0,
                        COUNT_OF(sizes) * ENDINGS);
    tcase_add_loop_test(test_case, with_a_fixed_threshold_every_block_does, 0, 3 * ENDINGS);
    tcase_add_loop_test(test_case, a_huge_block_always_does, 0, ENDINGS);
    return run_suite(suite);
}
