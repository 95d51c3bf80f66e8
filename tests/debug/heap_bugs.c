/* Right and wrong uses of a created heap, for valgrind to judge. */
#include <multiheap.h>
#include <stdint.h>

#include "tests/debug/cases.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

static void require(int condition)
{
    if (!condition)
        exit(3);
}

static void be_correct(void)
{
    mh_heap *heap = mh_heap_create("right", "align:64,limit:1M");
    static void *others[5000];
    for (int i = 0; i < 5000; i++) {
        char *block = mh_heap_calloc(heap, 1, 100);
        require(mh_heap_of(block) == heap && block[99] == 0);
        block = mh_heap_realloc(heap, block, 150);
        require((uintptr_t)block % 64 == 0 && block[99] == 0);
        if (i % 2)
            free(i % 4 == 1 ? block : realloc(block, 300));
        others[i] = malloc(150);
    }
    require(!mh_heap_malloc(heap, 1 << 20));
    free(mh_heap_malloc(NULL, 10));
    require(mh_heap_destroy(heap) == 0);
    for (int i = 0; i < 5000; i++)
        free(memset(others[i], 0, 150));
}

static void overrun(void)
{
    mh_heap *heap = mh_heap_create(NULL, NULL);
    ((volatile char *)mh_heap_malloc(heap, 40))[40] = 1;
    mh_heap_destroy(heap);
}

static void use_after_destroy(void)
{
    mh_heap *heap = mh_heap_create(NULL, NULL);
    volatile char *block = mh_heap_malloc(heap, 40);
    mh_heap_destroy(heap);
    block[0] = 1;
}

static void lose(void)
{
    mh_heap *heap = mh_heap_create(NULL, NULL);
    for (int i = 0; i < 10; i++)
        require(mh_heap_malloc(heap, 40) != NULL);
}

// NOLINTEND(clang-analyzer-unix.Malloc)

CASES_MAIN(CASE(be_correct), CASE(overrun), CASE(use_after_destroy), CASE(lose))
