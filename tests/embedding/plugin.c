/* A library that keeps its memory in heaps, whoever serves its host's malloc. */
#include <errno.h>
#include <multiheap.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXPECT(condition) ((condition) ? (void)0 : fail(__LINE__))
#define MIB ((size_t)1 << 20)

static void fail(int line)
{
    fprintf(stderr, "plugin.c:%d\n", line);
    _exit(1);
}

static struct mh_stats stats_of(const mh_heap *heap)
{
    struct mh_stats stats;
    EXPECT(mh_heap_stats(heap, &stats, sizeof stats) == 0);
    return stats;
}

static void resize_aligned(mh_heap *heap, size_t alignment)
{
    static const size_t sizes[] = {1, 100, 90, 5000, 70000, 300000, 40000, 24};
    char *block = NULL;
    size_t last = 0;
    for (size_t nth = 0; nth < sizeof sizes / sizeof *sizes; nth++) {
        size_t size = sizes[nth];
        block = mh_heap_aligned_realloc(nth % 2 ? NULL : heap, block, alignment, size);
        EXPECT(block && (uintptr_t)block % alignment == 0 && mh_usable_size(block) >= size);
        EXPECT(mh_heap_of(block) == heap);
        for (size_t at = 0; at < last && at < size; at++)
            EXPECT(block[at] == (char)nth);
        memset(block, (int)nth + 1, size);
        last = size;
    }
    EXPECT(!mh_heap_aligned_realloc(heap, block, 48, 100) && errno == EINVAL);
    EXPECT(!mh_heap_aligned_realloc(heap, block, alignment, 9 * MIB) && errno == ENOMEM);
    EXPECT(block[23] == 8);
    EXPECT(!mh_heap_aligned_realloc(heap, block, alignment, 0));
}

static void move_between_heaps(mh_heap *heap)
{
    char *block = mh_heap_calloc(NULL, 10, 10);
    EXPECT(block && mh_heap_of(block) == mh_heap_at(mh_heap_number(mh_heap_of(block))));
    block = mh_heap_realloc(NULL, block, 3000);
    EXPECT(block && mh_heap_of(block) != heap);
    block = mh_heap_aligned_realloc(heap, block, 256, 3000);
    EXPECT(block && mh_heap_of(block) == heap && block[99] == 0);
    mh_free(block);
}

static void fill_to_the_limit(mh_heap *heap)
{
    void **last = NULL;
    size_t count = 0;
    for (void **block; count < 20000 && (block = mh_heap_malloc(heap, 1000)); count++) {
        *block = last;
        last = block;
    }
    EXPECT(count > 4000 && count * 1000 <= 8 * MIB && stats_of(heap).blocks == count);
    while (last) {
        void **before = *last;
        mh_free(last);
        last = before;
    }
}

static void *churn(void *heap)
{
    for (size_t nth = 0; nth < 2000; nth++)
        mh_free(mh_heap_malloc(heap, nth * 97));
    return mh_heap_malloc(heap, 50);
}

static void fork_beside_a_thread(mh_heap *heap)
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, churn, heap) == 0);
    pid_t child = fork();
    if (child == 0) {
        alarm(20);
        _exit(mh_heap_malloc(heap, 100000) == NULL);
    }
    int status;
    void *left;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
    EXPECT(pthread_join(thread, &left) == 0 && left);
    mh_free(left);
}

/* Returns whether its engine is the one that made `from_malloc`. */
int plugin_work(void *from_malloc);

int plugin_work(void *from_malloc)
{
    mh_heap *heap = mh_heap_create("plugin", "limit:8M");
    EXPECT(heap && strcmp(stats_of(heap).name, "plugin") == 0);
    for (size_t alignment = 1; alignment <= 65536; alignment *= 16)
        resize_aligned(heap, alignment);
    move_between_heaps(heap);
    fill_to_the_limit(heap);
    fork_beside_a_thread(heap);
    mh_free(NULL);
    EXPECT(mh_usable_size(NULL) == 0 && stats_of(heap).blocks == 0);

    int is_shared = mh_heap_of(from_malloc) != NULL;
    if (is_shared) {
        free(mh_heap_malloc(heap, 100));
        mh_free(malloc(100));
        EXPECT(stats_of(heap).blocks == 0);
    } else {
        EXPECT(mh_usable_size(from_malloc) == 0);
        EXPECT(mh_configure("background") == EINVAL && mh_configure("monitor") == EINVAL);
        EXPECT(mh_configure("align:32") == 0 && stats_of(heap).alignment == 32);
    }
    EXPECT(mh_heap_destroy(heap) == 0);
    return is_shared;
}
