/* Finding an overrun with guard pages. The program knows nothing of multiheap:
 *
 *     cc -g find_overrun.c
 *     LD_PRELOAD=libmultiheap.so.1 ./a.out
 *     LD_PRELOAD=libmultiheap.so.1 MALLOCDEBUG=catch_overflow ./a.out
 *
 * The first run seems to work. The second stops at the faulty write, and says where the block came
 * from. `addr2line -e a.out NUMBER` turns the last number of a frame into a line of source.
 */
#include <stdio.h>
#include <stdlib.h>

static int *make_table(size_t length)
{
    return malloc(length * sizeof(int));
}

static void fill_with_squares(int *table, size_t length)
{
    for (size_t i = 0; i <= length; i++) /* the bug: one too many */
        table[i] = (int)(i * i);
}

int main(void)
{
    int *table = make_table(100);
    if (!table)
        return EXIT_FAILURE;
    fill_with_squares(table, 100);
    printf("9 squared is %d\n", table[9]);
    free(table);
    return EXIT_SUCCESS;
}
