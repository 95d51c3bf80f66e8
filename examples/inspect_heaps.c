/* Inspecting each heap: three threads allocate different amounts, and each heap shows its own.
 *
 *     cc -pthread inspect_heaps.c $(pkg-config --cflags --libs multiheap-aix)
 */
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include <multiheap.h>

#define THREAD_COUNT 3
#define NODE_SIZE 1024

struct node {
    struct node *next;
};

struct list {
    int length;
    struct node *head;
};

static void *build_list(void *argument)
{
    struct list *list = argument;
    for (int i = 0; i < list->length; i++) {
        struct node *node = malloc(NODE_SIZE);
        if (!node)
            abort();
        node->next = list->head;
        list->head = node;
    }
    return NULL;
}

static void free_list(struct list *list)
{
    while (list->head) {
        struct node *next = list->head->next;
        free(list->head);
        list->head = next;
    }
}

static void show_heaps(void)
{
    printf("%4s %12s %12s %12s\n", "heap", "in use", "free", "acquired");
    for (int number = 0; number < mh_heap_count(); number++) {
        struct mallinfo_heap heap = mallinfo_heap(number);
        printf("%4d %12lu %12lu %12lu\n", number, heap.netalloc, heap.bytes_free, heap.acquired);
    }
}

int main(void)
{
    if (mh_configure("multiheap:4") != 0)
        return EXIT_FAILURE;

    struct list lists[THREAD_COUNT];
    pthread_t threads[THREAD_COUNT];
    for (int i = 0; i < THREAD_COUNT; i++) {
        lists[i] = (struct list){.length = 1000 * (i + 1)};
        if (pthread_create(&threads[i], NULL, build_list, &lists[i]) != 0)
            return EXIT_FAILURE;
    }
    for (int i = 0; i < THREAD_COUNT; i++) {
        pthread_join(threads[i], NULL);
        printf("the list of %d nodes is in heap %d\n", lists[i].length,
               mh_heap_number(mh_heap_of(lists[i].head)));
    }
    show_heaps();

    /* A free is charged to the block's heap, whichever thread makes it. */
    for (int i = 0; i < THREAD_COUNT; i++)
        free_list(&lists[i]);
    puts("after the main thread has freed them all:");
    show_heaps();
    return EXIT_SUCCESS;
}
