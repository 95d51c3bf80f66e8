/* The process in docs/top.svg: four threads and three created heaps, each part used, part freed.
 * One keeps growing. */
#include <multiheap.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct load {
    size_t blocks, size, kept_in_ten;
};

static void fill(struct load load)
{
    void **blocks = calloc(load.blocks, sizeof *blocks);
    for (size_t i = 0; i < load.blocks; i++)
        blocks[i] = memset(malloc(load.size), 1, load.size);
    for (size_t i = 0; i < load.blocks; i++)
        if (i % 10 >= load.kept_in_ten)
            free(blocks[i]);
    free(blocks);
}

static void *work(void *load)
{
    fill(*(struct load *)load);
    pause();
    return NULL;
}

static mh_heap *fill_heap(const char *name, const char *options, struct load load)
{
    mh_heap_use(mh_heap_create(name, options));
    fill(load);
    return mh_heap_use(NULL);
}

static void fill_heap_further(mh_heap *heap)
{
    for (int count = 0; count < 150; count++)
        memset(mh_heap_malloc(heap, 2000), 1, 2000);
}

int main(void)
{
    static struct load loads[] = {{90000, 400, 8}, {60000, 500, 9}, {200000, 200, 6}};
    pthread_t thread;
    fill((struct load){50000, 250, 9});
    for (size_t i = 0; i < sizeof loads / sizeof *loads; i++)
        pthread_create(&thread, NULL, work, &loads[i]);
    fill_heap("page cache", "limit:128M", (struct load){12000, 8192, 10});
    mh_heap *sessions = fill_heap("sessions", "limit:256M", (struct load){400000, 160, 3});
    fill_heap("old parser", "policy:3.1", (struct load){20000, 700, 5});
    for (;; usleep(100000))
        fill_heap_further(sessions);
}
