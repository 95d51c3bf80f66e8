/* Choosing a policy by environment. The program knows nothing of multiheap:
 *
 *     cc choose_policy.c
 *     LD_PRELOAD=libmultiheap.so.1 ./a.out
 *     LD_PRELOAD=libmultiheap.so.1 MALLOCTYPE=3.1 ./a.out
 *
 * The default policy fits blocks closely. The 3.1 policy rounds them up to a power of two, which
 * costs memory and forgives old programs that write a little past the end.
 */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

int main(void)
{
    const size_t sizes[] = {40, 300, 2500, 70000};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        void *block = malloc(sizes[i]);
        if (!block)
            return EXIT_FAILURE;
        printf("asked for %5zu bytes, got %6zu\n", sizes[i], malloc_usable_size(block));
        free(block);
    }
    return EXIT_SUCCESS;
}
