/* heaps time|memory: what created heaps cost, through multiheap's calls or else mimalloc's.
 *
 * time prints nanoseconds: for a malloc and free, the same in one heap, the same in two heaps by
 * turns, and for a heap's whole life with one block. memory prints the MiB that many heaps add. */
#include "../harness.h"
#include "../held.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum {
    RING = 64,
    SIZE_STEPS = 16,
    SIZE_STEP = 16,
    SMALL_BLOCK = 64,
    PAIRS = 200000,
    LIVES = 4000,
    ROUNDS = 40,
    MANY_HEAPS = 10000
};

static void *(*multiheap_create)(const char *name, const char *options);
static void *(*mimalloc_create)(void);
static void *(*heap_malloc)(void *heap, size_t size);
static int (*multiheap_destroy)(void *heap);
static void (*mimalloc_destroy)(void *heap);
/* Through a pointer too, or only malloc would pay for the PLT. */
static void *(*plain_malloc)(size_t size);

static void *heaps[2];
static void *ring[RING];

static void find_calls(void)
{
    multiheap_create = dlsym(RTLD_DEFAULT, "mh_heap_create");
    multiheap_destroy = dlsym(RTLD_DEFAULT, "mh_heap_destroy");
    mimalloc_create = dlsym(RTLD_DEFAULT, "mi_heap_new");
    mimalloc_destroy = dlsym(RTLD_DEFAULT, "mi_heap_destroy");
    heap_malloc = dlsym(RTLD_DEFAULT, multiheap_create ? "mh_heap_malloc" : "mi_heap_malloc");
    plain_malloc = dlsym(RTLD_DEFAULT, "malloc");
    if (!heap_malloc)
        fail("this allocator has no heaps");
}

static void *create(void)
{
    return allocated(multiheap_create ? multiheap_create("bench", NULL) : mimalloc_create());
}

static void destroy(void *heap)
{
    if (multiheap_destroy)
        multiheap_destroy(heap);
    else
        mimalloc_destroy(heap);
}

/* Each size comes twice in a row, so that two heaps both see them all. */
static size_t size_for(size_t step)
{
    return SIZE_STEP * (1 + step / 2 % SIZE_STEPS);
}

static void plain_pairs(void)
{
    for (size_t i = 0; i < PAIRS; i++) {
        free(ring[i % RING]);
        ring[i % RING] = plain_malloc(size_for(i));
    }
}

static void one_heap_pairs(void)
{
    for (size_t i = 0; i < PAIRS; i++) {
        free(ring[i % RING]);
        ring[i % RING] = heap_malloc(heaps[0], size_for(i));
    }
}

static void two_heap_pairs(void)
{
    for (size_t i = 0; i < PAIRS; i++) {
        free(ring[i % RING]);
        ring[i % RING] = heap_malloc(heaps[i % 2], size_for(i));
    }
}

static void lives(void)
{
    for (size_t i = 0; i < LIVES; i++) {
        void *heap = create();
        block_touch(heap_malloc(heap, SMALL_BLOCK), SMALL_BLOCK);
        destroy(heap);
    }
}

static double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e9 * (double)now.tv_sec + (double)now.tv_nsec;
}

/* The best of many short rounds, taken by turns, is what the rest of the machine disturbs least. */
static void print_times(void)
{
    struct {
        void (*run)(void);
        double steps, best;
    } loops[] = {{plain_pairs, PAIRS, 0},
                 {one_heap_pairs, PAIRS, 0},
                 {two_heap_pairs, PAIRS, 0},
                 {lives, LIVES, 0}};
    const size_t count = sizeof loops / sizeof *loops;
    heaps[0] = create();
    heaps[1] = create();
    for (size_t turn = 0; turn < ROUNDS * count; turn++) {
        double start = nanoseconds();
        loops[turn % count].run();
        double time = nanoseconds() - start;
        if (turn < count || time < loops[turn % count].best)
            loops[turn % count].best = time;
    }
    for (size_t nth = 0; nth < count; nth++)
        printf("%f\n", loops[nth].best / loops[nth].steps);
}

static void print_memory(void)
{
    size_t before = held_bytes();
    for (size_t i = 0; i < MANY_HEAPS; i++)
        block_touch(heap_malloc(create(), SMALL_BLOCK), SMALL_BLOCK);
    printf("%f\n", (double)(held_bytes() - before) / MIB);
}

int main(int argc, char **argv)
{
    find_calls();
    if (argc == 2 && strcmp(argv[1], "time") == 0)
        print_times();
    else if (argc == 2 && strcmp(argv[1], "memory") == 0)
        print_memory();
    else
        fail("usage: heaps time|memory");
    return EXIT_SUCCESS;
}
