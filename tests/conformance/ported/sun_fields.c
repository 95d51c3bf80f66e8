/* Source that asks AIX for Sun's statistics, and brings a vec_malloc of its own. */
#include <stdio.h>
#include <stdlib.h>

#define SUNINFO
#include <sys/malloc.h>

#define EXPECT(condition) ((condition) ? (void)0 : (void)fprintf(stderr, "line %d\n", __LINE__))
#define COUNT 100

#ifdef MH_AIX_NO_VEC_MALLOC
static double *vec_malloc(int length)
{
    return (double *)malloc(sizeof(double) * (size_t)length);
}
#endif

int main(void)
{
    static void *volatile blocks[COUNT];
    struct mallinfo before = mallinfo(), after;
    int nth;
    for (nth = 0; nth < COUNT; nth++)
        blocks[nth] = vec_malloc(1000);
    EXPECT(mallopt(M_MALIGN, 64) == 0);
    after = mallinfo();
    EXPECT(after.allocated == before.allocated + COUNT);
    EXPECT(after.uordblks >= before.uordblks + 1000UL * COUNT);
    EXPECT(after.uordbytes >= after.uordblks && after.uordbytes + after.fordblks == after.arena);
    EXPECT(after.treeoverhead > 0);
    EXPECT(before.grain == 16 && after.grain == 64 && after.mxfast == 0 && after.nblks == 0);
    for (nth = 0; nth < COUNT; nth++)
        free(blocks[nth]);
    EXPECT(mallinfo().allocated == before.allocated);
    return 0;
}
