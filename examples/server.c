/* A server that caps its cache, and drops a heap for each request.
 *
 *     cc server.c $(pkg-config --cflags --libs multiheap)
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <multiheap.h>

#define REQUESTS 20000
#define PAGES 8000
#define PAGE_BYTES 4000

struct page {
    struct page *newer;
    int number;
    char text[PAGE_BYTES];
};

static struct {
    mh_heap *heap;
    struct page *by_number[PAGES];
    struct page *oldest, *newest;
    int hits, evictions;
} cache;

/* Stands for a library that knows only malloc, and frees nothing. */
static char *render(int number, int widgets)
{
    for (int nth = 0; nth < widgets; nth++) {
        void *volatile widget = calloc(1, 200); /* or the compiler may drop the call */
        if (!widget)
            return NULL;
    }
    char *text = calloc(1, PAGE_BYTES);
    if (text)
        snprintf(text, PAGE_BYTES, "<h1>Page %d</h1>", number);
    return text;
}

static void evict_oldest(void)
{
    struct page *page = cache.oldest;
    cache.oldest = page->newer;
    cache.by_number[page->number] = NULL;
    cache.evictions++;
    free(page);
}

/* The cache keeps no count of its size: a failed request says that it is full. */
static void remember(int number, const char *text)
{
    struct page *page;
    while (!(page = mh_heap_malloc(cache.heap, sizeof *page))) {
        if (!cache.oldest)
            return;
        evict_oldest();
    }
    page->newer = NULL;
    page->number = number;
    memcpy(page->text, text, PAGE_BYTES);
    *(cache.oldest ? &cache.newest->newer : &cache.oldest) = page;
    cache.newest = cache.by_number[number] = page;
}

static bool serve(int number, int widgets, bool may_use_cache)
{
    if (may_use_cache && cache.by_number[number]) {
        cache.hits++;
        return true;
    }
    mh_heap *request = mh_heap_create("request", "limit:1M");
    if (!request)
        return false;
    /* Keep the scope tight: a first printf in here would put stdout's buffer in this heap. */
    mh_heap *outer = mh_heap_use(request);
    char *text = render(number, widgets);
    mh_heap_use(outer);
    if (text && may_use_cache)
        remember(number, text);
    mh_heap_destroy(request);
    return text != NULL;
}

int main(void)
{
    cache.heap = mh_heap_create("cache", "limit:16M");
    if (!cache.heap) {
        perror("mh_heap_create");
        return EXIT_FAILURE;
    }
    int served = 0;
    for (int nth = 0; nth < REQUESTS; nth++) {
        bool is_greedy = nth % 1000 == 0; /* it fails alone, and the server goes on */
        served += serve((int)(lrand48() % PAGES), is_greedy ? 1000000 : 50, !is_greedy);
    }
    printf("%d served, %d refused, %d hits, %d evictions\n", served, REQUESTS - served, cache.hits,
           cache.evictions);

    for (int number = 0; number < mh_heap_count(); number++) {
        struct mh_stats stats;
        if (mh_heap_stats(mh_heap_at(number), &stats, sizeof stats) == 0 && stats.name[0])
            printf("heap %d (%s): %zu KiB in use, peak %zu KiB\n", number, stats.name,
                   stats.in_use / 1024, stats.peak / 1024);
    }
    return EXIT_SUCCESS;
}
